"""A user's code gives the same rows on workers as in this process, whatever has changed since the last sweep."""

import importlib
import sys
from pathlib import Path

import loky
import numpy as np
import pytest

from d2dlib import allocate, sweep

HELPER = """
import numpy as np
FRACTION = 1.0
def run(network):
    return FRACTION * network.largest_share(0.5) * np.eye(4, 6)
"""
SCHEMES = """
import sweep_helper
from sweep_helper import run
def by_module(network, fraction):
    sweep_helper.FRACTION = fraction
    return sweep_helper.run(network)
def by_import(network, fraction):
    import sweep_helper as imported
    imported.FRACTION = fraction
    return run(network)
"""


@pytest.fixture(scope="module", params=["local processes", "dask processes", "dask threads"])
def where(request):
    """The keywords of `sweep` that choose the workers. A cluster serves all the tests."""
    if request.param == "local processes":
        yield {"workers": 2}
        return
    from distributed import Client

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    processes = request.param == "dask processes"
    with Client(n_workers=1, threads_per_worker=2, processes=processes, protocol="tcp", **loopback) as client:
        yield {"scheduler": client}


@pytest.fixture
def agrees(small, where, tmp_path):
    """Checks a scheme's swept scores against `allocate`, always with the same `out`, and returns the first."""

    def check(scheme, **options):
        table = sweep(small(), {}, scheme, 2, out=tmp_path / "out", progress=False, **where, **options)
        assert table["score"].tolist() == [allocate(small().draw(0, k), scheme, **options).score for k in range(2)]
        return table["score"][0]

    return check


def diagonal(network):
    return network.largest_share(0.5) * np.eye(4, 6)


def test_a_function_sees_what_is_set_in_its_module(agrees, tmp_path, monkeypatch):
    (tmp_path / "sweep_helper.py").write_text(HELPER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sweep_helper", raising=False)
    helper = importlib.import_module("sweep_helper")
    cell = {"__name__": "__main__"}
    exec(SCHEMES, cell)

    assert agrees(cell["by_module"], fraction=0.7) > agrees(cell["by_import"], fraction=0.5)
    assert sys.modules["sweep_helper"] is helper and helper.run is cell["run"]


def test_a_deleted_class_attribute_is_gone(agrees):
    class Defaults:
        fraction = 1.0

    class Settings(Defaults):
        fraction = 0.5

        def scale(self, share):
            return self.fraction * share

    def own(network):
        return Settings().scale(diagonal(network))

    method = Settings.scale
    before = agrees(own)
    del Settings.fraction
    assert agrees(own) > before
    assert Settings.scale is method


def test_a_relative_path_follows_the_working_directory(agrees, tmp_path, monkeypatch):
    def own(network):
        return float(Path("fraction.txt").read_text()) * diagonal(network)

    scores = []
    for fraction in ("1.0", "0.5"):
        (tmp_path / fraction).mkdir()
        monkeypatch.chdir(tmp_path / fraction)
        Path("fraction.txt").write_text(fraction)
        scores.append(agrees(own))
    assert scores[1] < scores[0]


def test_built_in_schemes_keep_their_workers_and_their_chunks(small, tmp_path, monkeypatch):
    pools = []
    get_pool = loky.get_reusable_executor

    def noted(*given, **named):
        pools.append(get_pool(*given, **named))
        return pools[-1]

    def no_task(*given, **named):
        pytest.fail("a fresh worker was started")

    monkeypatch.setattr(loky, "get_reusable_executor", noted)
    with monkeypatch.context() as patch:
        patch.setattr(loky, "ProcessPoolExecutor", type("Unused", (loky.ProcessPoolExecutor,), {"submit": no_task}))
        for folder in (tmp_path, tmp_path / "out"):
            patch.chdir(folder)
            for source in (small(), [small().draw()]):
                sweep(source, {"weights": [np.ones(4)]}, "greedy", 1, workers=2, out=tmp_path / "out", progress=False)
    assert len(set(pools)) == 1
    assert len(list(tmp_path.glob("out/*/*"))) == 2
