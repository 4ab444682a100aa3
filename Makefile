PYTHON ?= python3
RADII ?= 10 20 40 80 160
PAIRS ?= 25
sweep: DROPS ?= 100
paper: DROPS ?= 20
OUT ?= figures/paper
SCHEMES ?= centralized distributed
REMOTE = $(if $(SCHEDULER),--scheduler "$(SCHEDULER)")

# The environment: the conda one that CONDA_ENV names, or else the active one if it has the packages, or else .venv.
CONDA_EXE ?= $(or $(MAMBA_EXE),conda)
CONDA_ENV ?= $(CONDA_PREFIX)
NAMED := $(filter-out file,$(origin CONDA_ENV))
BIN := $(CURDIR)/.venv/bin
READY := .venv/.ready
ifneq ($(and $(CONDA_ENV),$(filter-out help lock clean,$(MAKECMDGOALS))),)
  CONDA_BIN := $(shell case "$(CONDA_ENV)" in (*/*) cd "$(CONDA_ENV)/bin" && pwd;; \
    (*) "$(CONDA_EXE)" run -n "$(CONDA_ENV)" python -c 'import sys; print(sys.prefix + "/bin")';; esac 2>/dev/null)
  EXTRAS := lab $(if $(filter-out sweep paper,$(MAKECMDGOALS)),rl) $(if $(SCHEDULER),dask) $(if $(filter test%,$(MAKECMDGOALS)),dask dev)
  LACKS := $(strip $(shell test -n "$(CONDA_BIN)" && "$(CONDA_BIN)/python" notebooks/book/missing_packages.py $(EXTRAS) \
    2>/dev/null || echo "Python 3.11 with the packages, or does not exist"))
  ifeq ($(LACKS),)
    $(info Using the conda environment $(CONDA_ENV))
    BIN := $(CONDA_BIN)
    READY :=
    # It may have been made from another clone.
    export PYTHONPATH := $(CURDIR):$(CURDIR)/notebooks$(if $(PYTHONPATH),:$(PYTHONPATH))
  else ifneq ($(NAMED),)
    $(error the conda environment $(CONDA_ENV) lacks $(LACKS). docs/install.md says how to make one)
  else
    $(info Using .venv: the active conda environment lacks $(wordlist 1,9,$(LACKS))$(if $(word 10,$(LACKS)), and more))
  endif
endif
RUN := "$(BIN)/python"
export PATH := $(BIN):$(PATH)
# Packages are installed without bytecode, which is quicker; let Python cache what it does import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help figures paper sweep lab test test-browser test-install bench api lock clean

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-13s %s\n", $$1, $$2}' Makefile

figures: $(READY) ## recompute the tables, notebooks and figures [SCHEDULER=tcp://host:8786]
	$(RUN) notebooks/book/make_figures.py $(REMOTE)

paper: $(READY) ## the paper's four figures and verdicts, from your code [DROPS=20 SET="pathloss_exponent=3.5" OUT=figures/paper]
	$(RUN) notebooks/book/make_paper.py --drops="$(DROPS)" --out="$(OUT)" $(foreach one,$(SET),--set '$(one)')

sweep: $(READY) ## run and plot your own grid [RADII="10 20" PAIRS="25 50" DROPS=50 SCHEMES="admm greedy" SET="beta=inf" VARY="rounds=5,50"]
	$(RUN) notebooks/book/make_figures.py $(REMOTE) --radii="$(RADII)" --pairs="$(PAIRS)" --drops="$(DROPS)" \
		--schemes="$(SCHEMES)" $(foreach one,$(SET),--set '$(one)') $(foreach one,$(VARY),--vary '$(one)')

lab: $(READY) ## open the notebooks in JupyterLab
	$(RUN) -m jupyterlab --config notebooks/book/lab_config.py

test: $(READY) ## ruff, mypy, pytest and nbval
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy
	$(RUN) -m pytest -q --nbval --nbval-current-env tests d2dlib notebooks/*.ipynb

test-browser: $(READY) ## drive JupyterLab in a browser; needs Chromium or Chrome [CHROMIUM=path]
	$(RUN) -m pytest -q -m browser tests

test-install: $(READY) ## try the wheel, the git URL and the lowest declared versions, each in an empty environment
	$(RUN) -m pytest -q -rsfE -m install tests

bench: $(READY) ## measure speed, accuracy and memory [SAVE=1 rewrites docs/performance.md]
	$(RUN) -m benchmarks $(if $(SAVE),--save)

api: $(READY) ## write docs/api.md again from the docstrings
	$(RUN) notebooks/book/api_page.py

lock: ## pin the dependencies again; needs uv
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate \
		--custom-compile-command "make lock" pyproject.toml -o requirements.lock

clean: ## forget the study's finished chunks, so that the next `make figures` starts from nothing
	rm -rf data/chunks build

.venv/.ready: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "d2dlib needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv
	@echo "Installing the pinned packages into .venv; this happens once."
	.venv/bin/python -m pip install --quiet --no-compile --no-deps -r requirements.lock
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation -e .
	touch $@
