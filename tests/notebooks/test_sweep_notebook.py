"""Sections of parameters, sweep.ipynb under papermill, and what `make` does. Files are written in a copy."""

import math
import os
import shutil
import subprocess
import sys
from argparse import Namespace

import nbformat
import pandas as pd
import pytest
import yaml

from d2dlib import Scenario, allocate, load_sweep

from book import headless, own_grid, own_results, parsing, sections

SMALL = {"pair_counts": 3, "drops": 1, "schemes": "greedy"}
needs_make = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


@pytest.fixture
def project(root, tmp_path):
    for folder in ("notebooks", "data", "figures"):
        shutil.copytree(root / folder, tmp_path / folder, ignore=shutil.ignore_patterns("chunks", "sweeps"))
    for file in ("Makefile", "pyproject.toml", "requirements.lock"):
        shutil.copy(root / file, tmp_path)
    return tmp_path


def test_text_is_read_as_what_it_stands_for():
    assert parsing.parse('{"beta": [0.2, inf]}') == {"beta": [0.2, math.inf]}
    assert parsing.parse(yaml.safe_load("{a: {b: 5e6, c: uma}}")) == {"a": {"b": 5e6, "c": "uma"}}
    assert parsing.parse("false") is False
    assert {tuple(parsing.listed(text)) for text in ("10 20", "10,20", "[10, 20]", "[10 20]", (10, 20))} == {(10, 20)}
    with pytest.raises(ValueError, match="cannot read"):
        parsing.parse("[10, ")


def test_variants_settings_and_labelled_schemes_are_honoured():
    variants = {
        "far": {"d2d_radius_m": 160, "n_pairs": 2},
        "own": {"objective": "sum-rate", "beta": "inf"},
        "plain": {},
    }
    schemes = {"short": {"scheme": "admm", "rounds": 2}, "greedy": {}}
    section = {
        "variants": variants,
        "schemes": schemes,
        "vary": {"beta": [0.1]},
        "d2d_power_dbm": 0,
        "columns": "score",
    }
    table = sections.compute(SMALL | section, workers=1)
    cases = [({"d2d_radius_m": 160, "n_pairs": 2}, 0.1), ({"objective": "sum-rate"}, math.inf), ({}, 0.1)]
    wanted = [
        allocate(Scenario(**{"n_pairs": 3, "d2d_power_dbm": 0} | changes).draw(), scheme, beta, **options).score
        for changes, beta in cases
        for scheme, options in (("admm", {"rounds": 2}), ("greedy", {}))
    ]
    assert table["score"].tolist() == pytest.approx(wanted, rel=1e-6)
    assert table[["d2d_radius_m", "beta"]][::2].to_numpy().tolist() == [[160, 0.1], [20, math.inf], [20, 0.1]]
    assert (table["scoring"].str.contains("Mbit/s") == (table["variant"] == "own")).all()
    assert table.attrs["format_version"] == 2


def test_mistaken_and_overridden_parameters_are_named():
    for mistake in ({"radius": 10}, {"variants": {"a": {"drops": 5}}}, {"columns": ["scores"]}, {"vary": "beta"}):
        with pytest.raises(ValueError, match=r"unknown|must be a table"):
            sections.compute(SMALL | mistake, workers=1)
    with pytest.warns(UserWarning, match="n_pairs is taken from every variant, not from pair_counts"):
        sections.compute(SMALL | {"variants": {"a": {"n_pairs": 2}}}, workers=1)


def test_no_name_leads_to_a_file_of_the_study(project, monkeypatch):
    monkeypatch.setattr(own_results, "ROOT", project)
    (project / "data" / "link.parquet").symlink_to("radius.parquet")
    (project / "data" / "hard.parquet").hardlink_to(project / "data" / "radius.parquet")
    (project / "data" / "folder").symlink_to(project / "figures")
    (project / "data" / "beta.parquet").unlink()
    absolute = project / "data" / "radius"
    for name in ("radius", "beta", "sweeps/../radius", absolute, "link", "hard", "06_radius", "../data/folder/06_new"):
        with pytest.raises(ValueError, match="only `make figures`"):
            own_results.paths(name)
    assert own_results.paths("sweeps/radius")[0] == project / "data" / "sweeps" / "radius.parquet"


def test_papermill_takes_text_says_what_it_wrote_and_refuses_mistakes(project):
    def run(**parameters):
        command = [sys.executable, "-m", "papermill", "notebooks/sweep.ipynb", "out.ipynb", "--no-progress-bar"]
        command += [word for name, value in (SMALL | parameters).items() for word in ("-p", name, str(value))]
        path = os.pathsep.join([str(project / "notebooks"), os.environ.get("PYTHONPATH", "")])
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.run(command, cwd=project, env=os.environ | {"PYTHONPATH": path}, **streams).stdout

    said = run(name="mine", radii_m="[10, 40]", vary='{"bandwidth_hz": [5e6]}', beta="inf", plot="false")
    assert "wrote data/mine.parquet\n" in said
    assert not (project / "figures" / "mine.png").exists()
    wanted = [allocate(Scenario(n_pairs=3, d2d_radius_m=m).draw(), "greedy", math.inf).score for m in (10, 40)]
    assert load_sweep(project / "data" / "mine.parquet")["score"].tolist() == wanted
    said = run(name="mine")
    assert "wrote data/mine.parquet, replacing a different result" in said
    assert "wrote figures/mine.png\n" in said
    assert "unknown parameters ['radius']" in run(radius=10)


def test_over_tcp_and_without_compile_notices_in_the_stored_outputs(tmp_path, monkeypatch):
    monkeypatch.setattr(headless.zmq, "has", lambda capability: False)
    monkeypatch.setattr(headless, "BUILD", tmp_path)
    code = "from d2dlib import dual\nfrom d2dlib.solvers import compiled\nimport ipykernel, numpy as np\n"
    code += "compiled.compiled(eval('lambda: 1', vars(dual)))()\n"
    code += "print(ipykernel.get_connection_info(unpack=True)['transport'])"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)], metadata=headless.METADATA)
    nbformat.write(notebook, path := tmp_path / "stored.ipynb")
    executed = headless.run(path, "copy")
    assert "compiling" in executed.cells[0].outputs[0].text
    headless.store_outputs(path, executed)
    assert [output.text for output in nbformat.read(path, as_version=4).cells[0].outputs] == ["tcp\n"]


def test_points_are_run_in_each_variant_and_nothing_between_them():
    section = {"vary": {"beta": [0.5]}, "points": [{}, {"n_pairs": 2}, {"beta": 0.1}], "variants": {"a": {}, "b": {}}}
    table = sections.compute(SMALL | section, workers=1)
    points = [[3, 0.5], [2, 0.5], [3, 0.1]] * 2
    assert table[["n_pairs", "beta"]].to_numpy().tolist() == points
    assert table["score"].tolist() == [allocate(Scenario(n_pairs=n).draw(), "greedy", beta).score for n, beta in points]
    with pytest.raises(ValueError, match="the grid's axes"):
        sections.compute(SMALL | {"points": [{"beta": 0.1}]})


def test_the_study_computes_shared_points_once_and_then_runs_its_chapters(project):
    shared = 'schemes = ["greedy"]\ndrops = 2\n'
    study = f'[a]\n{shared}columns = ["score"]\n[b]\n{shared}pair_counts = [3, 25]\ncolumns = ["d2d_utility"]\n'
    (project / "notebooks" / "study.toml").write_text(study)
    for path in (project / "notebooks").glob("*.ipynb"):
        path.unlink()
    cell = nbformat.v4.new_code_cell("import pandas\nprint(len(pandas.read_parquet('../data/b.parquet')))")
    nbformat.write(
        nbformat.v4.new_notebook(cells=[cell], metadata=headless.METADATA), project / "notebooks/sweep.ipynb"
    )
    code = "import os; from book import whole_study as m; m.BATCHES[:] = [[]]; os.chdir(m.NOTEBOOKS); m.run(None)"
    path = os.pathsep.join([str(project / "notebooks"), os.environ.get("PYTHONPATH", "")])
    said = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": path}, text=True)
    assert "wrote data/a.parquet\nwrote data/b.parquet\nran notebooks/sweep.ipynb\n" in said
    assert sum(len(pd.read_parquet(path)) for path in project.glob("data/chunks/*/*")) == 4
    assert nbformat.read(project / "notebooks/sweep.ipynb", as_version=4).cells[0].outputs[0].text == "4\n"


def test_make_sweep_reads_its_words_as_the_command_does(monkeypatch):
    passed = {}
    monkeypatch.setattr(headless, "run", lambda notebook, name, parameters: passed.update(parameters))
    grid = {"radii_m": "10 20", "pair_counts": "2", "drops": "1", "schemes": None, "scheduler": None}
    own_grid.run(Namespace(**grid, settings=["weights=1,2", "rayleigh=true"], vary=["beta=0.5,inf"]))
    assert (passed["settings"], passed["vary"]) == ({"weights": [1, 2], "rayleigh": True}, {"beta": [0.5, math.inf]})
    with pytest.raises(SystemExit, match="each key once"):
        own_grid.run(Namespace(**grid, settings=["beta=1", "beta=2"], vary=[]))


def test_the_workflow_is_valid_and_calls_the_script(root):
    path = root / ".github" / "workflows" / "ci.yml"
    subprocess.run([sys.executable, "-m", "check_jsonschema", "--builtin-schema=github-workflows", path], check=True)
    (job,) = yaml.safe_load(path.read_text())["jobs"].values()
    assert (job["runs-on"], job["steps"][-1]) == ("ubuntu-latest", {"run": ".ci/run"})
    assert os.access(root / ".ci" / "run", os.X_OK)


@needs_make
def test_make_chooses_its_environment(project):
    def plan(*words, active=""):
        environment = {"PATH": os.environ["PATH"], "CONDA_PREFIX": str(active), "CONDA_EXE": str(conda)}
        done = subprocess.run(["make", "-n", "figures", *words], cwd=project, env=environment, capture_output=True)
        return (done.stdout + done.stderr).decode()

    def script(path, line):
        path.parent.mkdir(parents=True)
        path.write_text(f"#!/bin/sh\n{line}\n")
        path.chmod(0o755)

    full, bare, conda = project / "my env", project / "bare", project / "tools" / "conda"
    script(full / "bin" / "python", f'exec "{sys.executable}" "$@"')
    script(bare / "bin" / "python", "echo cvxpy")
    script(conda, f'test "$3" = mine && echo "{full}/bin"')
    for said in (plan(active=full), plan("CONDA_ENV=mine", active=bare), plan(f"CONDA_ENV={full}")):
        assert f'"{full}/bin/python" notebooks/book/make_figures.py' in said
        assert "-m venv" not in said
    for said in (plan(), plan(active=bare), plan("CONDA_ENV=", active=full)):
        assert "-m venv" in said
    assert "lacks cvxpy" in plan(active=bare)
    assert "*** the conda environment other lacks" in plan("CONDA_ENV=other")


def test_variants_keep_the_columns_that_only_one_of_them_has():
    variants = {"both sides": {"objective": "system-rate"}, "repaired": {"repair": True}}
    schemes = {"silent": lambda network: 0 * network.link_rate_mbps}
    checked = sections._read({"pair_counts": 2, "drops": 1})._replace(schemes=schemes)
    parts = [sections._sweep(checked, changes, {"workers": 1, "progress": False}) for changes in variants.values()]
    assert {"total_throughput_mbps", "repaired"} <= set(sections._joined(parts))
