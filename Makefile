PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
RADII ?= 10 20 40 80 160
PAIRS ?= 25
DROPS ?= 100
SCHEMES ?= centralized distributed
REMOTE = $(if $(SCHEDULER),--scheduler "$(SCHEDULER)")
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Packages are installed without bytecode, which is quicker; let Python cache what it does import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help figures sweep lab test test-browser test-install bench lock clean

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-13s %s\n", $$1, $$2}' Makefile

figures: $(READY) ## recompute the tables, notebooks and figures [SCHEDULER=tcp://host:8786]
	$(BIN)/python notebooks/make_figures.py $(REMOTE)

sweep: $(READY) ## run and plot your own grid [RADII="10 20" PAIRS="25 50" DROPS=50 SCHEMES="admm greedy"]
	$(BIN)/python notebooks/make_figures.py $(REMOTE) --radii="$(RADII)" --pairs="$(PAIRS)" --drops="$(DROPS)" --schemes="$(SCHEMES)"

lab: $(READY) ## open the notebooks in JupyterLab
	$(BIN)/jupyter lab notebooks/00_index.ipynb

test: $(READY) ## ruff, mypy, pytest and nbval
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q --nbval --nbval-current-env tests d2dlib notebooks/*.ipynb

test-browser: $(READY) ## move the explorer's sliders in JupyterLab; needs Chromium or Chrome [CHROMIUM=path]
	$(BIN)/pytest -q -m browser tests

test-install: $(READY) ## install the wheel and the git URL into empty environments, and run d2d there
	$(BIN)/pytest -q -m install tests

bench: $(READY) ## measure speed, accuracy and memory [SAVE=1 rewrites docs/performance.md]
	$(BIN)/python -m benchmarks $(if $(SAVE),--save)

lock: ## pin the dependencies again; needs uv
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate \
		--custom-compile-command "make lock" pyproject.toml -o requirements.lock

clean: ## forget the study's finished chunks, so that the next `make figures` starts from nothing
	rm -rf data/chunks build

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "d2dlib needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv
	@echo "Installing the pinned packages into .venv; this happens once."
	$(BIN)/python -m pip install --quiet --no-compile --no-deps -r requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	touch $@
