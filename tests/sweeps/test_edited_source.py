"""Results are never filed under the digest of code that did not compute them. Files are edited in a copy."""

import functools
import os
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest

import d2dlib
from d2dlib import Scenario, allocate, budget, channel, relaxation, sweep
from d2dlib._code_digest import digest_of_source
from d2dlib._source import digest_of
from d2dlib.schemes import CATALOGUE, greedy
from d2dlib.sweeps.provenance import PatchedError, require_unpatched, study_digests
from d2dlib.sweeps.task import Task
from d2dlib.sweeps.worker import Parcel

PRELUDE = """
import functools, importlib, pathlib, warnings
import d2dlib.schemes.greedy
from d2dlib import Scenario, allocate, sweep

file = pathlib.Path(d2dlib.schemes.greedy.__file__)
clean = file.read_text()
edited = clean.replace("    return ", "    return 0 * network.link_rate_mbps\\n    return ")
right = allocate(Scenario().draw(), "greedy").score

def score(workers=1):
    return sweep(Scenario(), {}, "greedy", 2, workers=workers, out="out", progress=False)["score"][0]

def chunks():
    return set(pathlib.Path("out").glob("*/*"))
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


def test_an_edit_on_disk_changes_nothing_until_it_is_imported(run):
    said = run("""
file.write_text(edited)
assert score(2) == right
stored = chunks()
file.write_text("# a comment\\n" + clean)
assert score(2) == right and chunks() == stored != set()
""")
    assert said.count("edited since it was imported") == 1
    run("stored = chunks()\nassert score() == right and chunks() == stored")


def test_a_worker_with_other_code_is_refused():
    task = Task(Scenario(), {}, 0, range(1), {}, {})
    with pytest.raises(RuntimeError, match="restart after an edit"):
        Parcel.of(task, "the digest of other code").run()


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
    patch = """
import d2dlib.cell.network as network
original = network.Network.largest_share
network.Network.largest_share = lambda net, beta: 0 * net.link_rate_mbps
"""
    after = """
assert score(2) == right < 0 and not chunks()
network.Network.largest_share = original
assert score() > 0 and chunks()
"""
    assert run(after, before=patch).count("reloaded or patched") == 1


def test_a_patch_that_another_module_has_imported_outlasts_its_undoing(run):
    patch = """
import d2dlib.cell.streams as streams
original = streams.stream
streams.stream = lambda seed, *key: original(seed + 1, *key)
import d2dlib.cell.scenario
streams.stream = original
"""
    assert "reloaded or patched" in run("assert score(2) == right and not chunks()", before=patch)


PART = 1.0


@pytest.mark.parametrize("where", [{"workers": 1}, {"workers": 2}, {"scheduler": "dask"}])
def test_a_patched_sweep_runs_here_says_so_once_and_leaves_out_alone(small, tmp_path, monkeypatch, where, request):
    if "scheduler" in where:
        where = {"scheduler": request.getfixturevalue("idle_client")}

    def scores(**how):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            table = sweep(small(), {}, "greedy", 2, out=tmp_path, progress=False, **how)
        return table["score"][0], sum("reloaded or patched" in str(one.message) for one in caught)

    released, _ = scores(workers=1)
    stored = set(tmp_path.glob("*/*"))
    with monkeypatch.context() as patch:
        original = greedy.greedy
        wrapper = functools.wraps(original)(lambda *given, **named: PART * original(*given, **named))
        patch.setattr(greedy, "greedy", wrapper)
        for part in (0.7, 0.5):
            patch.setitem(globals(), "PART", part)
            wanted = allocate(small().draw(), "greedy").score
            assert scores(**where) == (wanted, 1) and wanted < released
    assert scores(workers=1) == (released, 0)
    assert set(tmp_path.glob("*/*")) == stored


@pytest.fixture
def idle_client():
    """Of a cluster with no workers."""
    from distributed import Client

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=0, processes=False, protocol="tcp", **loopback) as client:
        yield client


@pytest.mark.parametrize("workers", [1, 2])
def test_rows_are_not_stored_once_a_scheme_has_patched_d2dlib(small, tmp_path, monkeypatch, workers):
    def patching(network):
        greedy.greedy = lambda network, beta: np.zeros((4, 6))
        return np.zeros((4, 6))

    monkeypatch.setattr(greedy, "greedy", greedy.greedy)  # to have it put back
    with pytest.warns(UserWarning, match="reloaded or patched"):
        table = sweep(small(), {}, [patching, "greedy"], 4, workers=workers, out=tmp_path, progress=False)
    assert not table["served_fraction"].any()
    assert not list(tmp_path.glob("*/*"))


PATCHES = {
    "constant": lambda patch: patch.setattr(budget, "LEAST_NATS", 0.4),
    "array for a constant": lambda patch: patch.setattr(budget, "LEAST_NATS", np.ones(2)),
    "new name": lambda patch: patch.setattr(budget, "max", min, raising=False),
    "deleted name": lambda patch: patch.delattr(relaxation, "solve"),
    "code": lambda patch: patch.setattr(relaxation.solve, "__code__", (lambda: None).__code__),
    "default": lambda patch: patch.setitem(allocate.__kwdefaults__, "seed", 1),
    "table": lambda patch: patch.setitem(CATALOGUE, "greedy", CATALOGUE["random"]),
    "method": lambda patch: patch.setattr(Scenario, "draw", print),
    "property's code": lambda patch: patch.setattr(Scenario.utility.func, "__code__", (lambda self: None).__code__),
    "public name": lambda patch: patch.setattr(d2dlib, "allocate", functools.wraps(allocate)(lambda: None)),
}


@pytest.mark.parametrize("kind", PATCHES)
def test_each_kind_of_patch_counts_until_it_is_undone(monkeypatch, kind):
    with monkeypatch.context() as patch:
        PATCHES[kind](patch)
        with pytest.raises(PatchedError):
            require_unpatched()
    require_unpatched()


def test_using_the_library_and_importing_more_of_it_is_no_patch(run):
    run("""
import copy, pickle, pkgutil
file.parents[1].joinpath("later.py").write_text("from .cell.scenario import Scenario")
importlib.invalidate_caches()
warnings.filterwarnings("error", "d2dlib")
score()
stored = chunks()

for module in pkgutil.walk_packages(d2dlib.__path__, "d2dlib."):
    importlib.import_module(module.name)
import d2dlib.network, d2dlib.solvers.interference
from d2dlib import *
from d2dlib.solvers.compiled import interpreted
with interpreted():
    for scheme in SCHEMES:
        result = allocate(Scenario(n_pairs=2, n_cellular=2).draw(), scheme)
        pickle.dumps(copy.deepcopy(result))
assert score() == right and chunks() == stored
""")


def test_a_sweep_follows_a_reloaded_paper_and_records_which_one_it_ran(run):
    run("""
from d2dlib.sweeps.provenance import study_digests
def table():  # some of these drops are infeasible
    return sweep(Scenario(n_pairs=2, bandwidth_hz=2e6), {}, "greedy", 12, workers=1, out="out", progress=False)
before, file = table(), file.parents[1] / "utility.py"
assert before.attrs["paper"] == study_digests() and 0 < before["feasible"].sum() < 12
file.write_text(file.read_text().replace("    return offset + scale", "    return 1 + offset + scale"))
assert table().attrs["paper"] == before.attrs["paper"] == study_digests()
importlib.reload(d2dlib.utility)
after = table()
assert after.attrs["paper"] == study_digests()
assert [name for name, value in before.attrs["paper"].items() if value != after.attrs["paper"][name]] == ["utility"]
assert abs((after["score_per_pair"] - before["score_per_pair"]).mean() - 1) < 1e-6
""")


def test_the_record_follows_a_default_of_scenario(monkeypatch):
    before = study_digests()
    monkeypatch.setitem(Scenario.__init__.__kwdefaults__, "cell_radius_m", 400.0)
    assert dict(study_digests().items() - before.items()).keys() == {"Scenario's defaults"}


def test_a_module_s_digest_follows_each_patch(root, monkeypatch):
    released = digest_of_source((root / "d2dlib" / "channel.py").read_bytes())
    digests = {digest_of(channel)}
    for exponent in (3.0, 3.5):
        monkeypatch.setattr(channel, "PATHLOSS_EXPONENT", exponent)
        digests.add(digest_of(channel))
    monkeypatch.undo()
    assert len(digests) == 3 and digest_of(channel) == released


def test_a_module_s_digest_under_autoreload(run):
    run("""
import os, IPython
from d2dlib import relaxation
from d2dlib._source import digest_of
shell = IPython.InteractiveShell.instance()
shell.run_cell("%load_ext autoreload\\n%autoreload 2").raise_error()
file = pathlib.Path(relaxation.__file__)
clean, released = file.read_text(), digest_of(relaxation)

def digest_after(old, new):
    assert old in clean
    shell.run_cell("pass")
    changed_at = file.stat().st_mtime
    file.write_text(clean.replace(old, new))
    os.utime(file, (changed_at + 5,) * 2)
    shell.run_cell("pass")
    return digest_of(relaxation)

assert digest_after("<= 1,", "<= 0.9,") != released
assert digest_after("", "") == released
assert digest_after("    import cvxpy as cp", "    # a comment\\n\\n    import cvxpy as cp") == released
first_words = relaxation.problem.__doc__[:20]
assert digest_after(first_words, "More words. " + first_words) == released
""")


SOURCE = b"""
def f(x, *, y=None):
    return f"{x!r:>{y}} a" "b" f"{x:.3g}{y=}", {**x, 1: u"\\xe9"}
class C:
    z: int = 0
"""


def test_a_digest_is_of_code_alone_and_the_same_on_every_python():
    assert digest_of_source(SOURCE) == "8c250b8c0e7925f6"
    documented = b'"Words."\n\n# A comment.' + SOURCE.replace(b":\n", b':  # more\n\n    "Words."\n')
    assert digest_of_source(documented.replace(b"\n", b"\r\n")) == digest_of_source(SOURCE)
    edits = [(b"!r", b"!s"), (b".3g", b".4g"), (b'"b"', b'"c"'), (b"= 0", b"= 0.0"), (b"= 0", b"= None"), (b"*, ", b"")]
    digests = {digest_of_source(SOURCE.replace(old, new)) for old, new in edits}
    assert len(digests | {digest_of_source(SOURCE)}) == len(edits) + 1
