"""Results are never filed under the digest of code that did not compute them. Each test edits a copy of d2dlib."""

import os
import shutil
import subprocess
import sys

import pytest

PRELUDE = """
import importlib, pathlib, warnings
import d2dlib.schemes.greedy
from d2dlib import Scenario, SweepError, allocate, sweep

file = pathlib.Path(d2dlib.schemes.greedy.__file__)
clean = file.read_text()
edited = clean.replace("    return ", "    return 0 * network.link_rate_mbps\\n    return ")
right = allocate(Scenario().draw(), "greedy").score

def score(workers=1):
    return sweep(Scenario(), {}, "greedy", 2, workers=workers, out="out", progress=False)["score"][0]
"""


@pytest.fixture
def run(root, tmp_path):
    shutil.copytree(root / "d2dlib", tmp_path / "d2dlib", ignore=shutil.ignore_patterns("*.nb?"))

    def run(code, before=""):
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "IPYTHONDIR": str(tmp_path / "ipython")}
        command = [sys.executable, "-c", before + PRELUDE + code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stderr

    return run


RELOAD = "file.write_text(edited); importlib.reload(d2dlib.schemes.greedy)"
AUTORELOAD = """
import os, IPython
shell = IPython.InteractiveShell.instance()
shell.run_cell("%load_ext autoreload\\n%autoreload 2\\nimport d2dlib.schemes.greedy").raise_error()
file.write_text(edited); os.utime(file, (file.stat().st_mtime + 5,) * 2)
shell.run_cell("pass")
"""


@pytest.mark.parametrize("reload", [RELOAD, AUTORELOAD], ids=["reload", "autoreload"])
def test_a_reloaded_edit_is_kept_apart_even_once_it_is_reverted(run, reload):
    said = run(f"{reload}\nassert score(2) < right\nfile.write_text(clean)\nassert score() < right")
    assert "reloaded or patched" in said
    assert "reloaded or patched" not in run("assert score() == right")
    run(f"{reload}\nassert score() < right")


def test_fresh_workers_that_import_an_edit_are_refused(run):
    run("""
file.write_text(edited)
try:
    score(2)
    raise AssertionError("the workers ran other code")
except SweepError as error:
    assert "restart after an edit" in str(error)
file.write_text(clean)
assert score(2) == right
""")


def test_a_file_added_to_the_package_counts_by_its_code(run):
    run("""
scores = []
for part in ("1.0", "0.001"):
    code = f"import numpy\\ndef added(n): return {part} * n.largest_share(0.5) * numpy.eye(25, 50)"
    file.with_name("added.py").write_text(code)
    importlib.invalidate_caches()
    added = importlib.reload(importlib.import_module("d2dlib.schemes.added")).added
    scores.append(sweep(Scenario(), {}, added, 1, workers=1, out="out", progress=False)["score"][0])
assert scores[1] < scores[0]
""")


def test_a_patch_from_before_sweeps_were_imported_counts(run):
    run("assert score() == right")
    patch = "import d2dlib.cell.network as n; n.Network.largest_share = lambda net, beta: 0 * net.link_rate_mbps\n"
    run("assert score() == right < 0", before=patch)


def test_a_patched_constant_counts(run):
    run("""
import numpy
from d2dlib.sweeps import provenance
digests = set()
for value in (1.0, "a", [1], [2], {1}, {1: 2}, numpy.ones(2), numpy.zeros(2)):
    d2dlib.budget.CONSTANT = value
    digests.add(provenance.running())
assert len(digests) == 8
""")


def test_no_module_loads_late_and_using_the_library_changes_nothing(run):
    run("""
import sys
from d2dlib import _source
from d2dlib.sweeps import provenance
assert _source.file_digests().keys() <= sys.modules.keys()
from d2dlib import *
from d2dlib.solvers.compiled import interpreted
with interpreted():
    for scheme in SCHEMES:
        allocate(Scenario(n_pairs=2, n_cellular=2).draw(), scheme)
assert provenance.running() == provenance.imported()
""")


def test_a_sweep_follows_a_reloaded_paper_and_records_which_one_it_ran(run):
    run("""
from d2dlib._source import paper_digests
def table():  # some of these drops are infeasible
    return sweep(Scenario(n_pairs=2, bandwidth_hz=2e6), {}, "greedy", 12, workers=1, out="out", progress=False)
before, file = table(), file.parents[1] / "utility.py"
assert before.attrs["paper"] == paper_digests() and 0 < before["feasible"].sum() < 12
file.write_text(file.read_text().replace("    return offset + scale", "    return 1 + offset + scale"))
assert table().attrs["paper"] == before.attrs["paper"] != paper_digests()
importlib.reload(d2dlib.utility)
after = table()
assert after.attrs["paper"] == paper_digests()
assert [name for name, value in before.attrs["paper"].items() if value != after.attrs["paper"][name]] == ["utility"]
assert abs((after["score_per_pair"] - before["score_per_pair"]).mean() - 1) < 1e-6
""")
