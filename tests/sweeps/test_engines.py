"""Real processes: local workers, a Dask cluster on loopback, Ctrl-C and kill -9."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from d2dlib import Scenario, SweepError, load_sweep, sweep

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
GRID = {"d2d_radius_m": [20, 160]}


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def diagonal(network, beta):
    return network.largest_share(beta) * np.eye(network.n_pairs, network.n_cellular)


def test_any_number_of_workers_gives_the_same_table():
    schemes = ["centralized", "distributed", "admm", "joint-power", "random", diagonal]
    one, three = (sweep(Scenario(), GRID, schemes, 7, workers=n, progress=False) for n in (1, 3))
    assert_frame_equal(one, three, check_exact=True)


def test_a_dead_local_worker_is_reported():
    with pytest.raises(SweepError, match="a worker failed"):
        sweep(Scenario(), {}, lambda network: os._exit(1), 4, workers=2, progress=False)


def test_dask_survives_a_killed_worker_and_needs_no_shared_files(tmp_path):
    from distributed import Client, LocalCluster

    def slow(network, beta):
        time.sleep(0.01)
        return diagonal(network, beta)

    schemes, out = ["centralized", slow], tmp_path / "out"
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp", **loopback) as cluster, Client(cluster) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        stored_at_kill = []

        def kill_one():
            wait_for(lambda: len(list(out.glob("*/*.parquet"))) >= 3)
            workers[0].kill()
            stored_at_kill.append(len(list(out.glob("*/*.parquet"))))

        try:
            client.wait_for_workers(2, timeout=120)
            killer = threading.Thread(target=kill_one, daemon=True)
            killer.start()
            remote = sweep(Scenario(), GRID, schemes, 100, out=out, scheduler=cluster.scheduler_address, progress=False)
            killer.join()
            by_client = sweep(Scenario(), GRID, schemes, 2, scheduler=client, progress=False)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert stored_at_kill[0] < len(list(out.glob("*/*.parquet")))
    assert_frame_equal(remote, sweep(Scenario(), GRID, schemes, 100, workers=1, progress=False), check_exact=True)
    assert_frame_equal(by_client, remote.query("drop < 2").reset_index(drop=True), check_exact=True)


SCRIPT = """
import time
from d2dlib import *

def slow(network, beta):
    time.sleep(0.004)
    return allocate(network, "greedy", beta).share

sweep_to_parquet("table.parquet", Scenario(n_pairs=3), {}, slow, 900, workers=2, out="out", progress=False)
"""


@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_resume_after_a_signal(tmp_path, how):
    def chunks():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/*/*.parquet")}

    (tmp_path / "run.py").write_text("import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + SCRIPT)
    with subprocess.Popen([sys.executable, "run.py"], cwd=tmp_path, stderr=subprocess.PIPE) as process:
        wait_for(chunks)
        process.send_signal(getattr(signal, how))
        process.communicate(timeout=120)  # returns only once the workers too have gone
    kept = chunks()
    assert not (tmp_path / "table.parquet").exists()
    subprocess.run([sys.executable, "run.py"], cwd=tmp_path, check=True)
    assert kept.items() < chunks().items()
    assert sorted(drop for path in chunks() for drop in pd.read_parquet(path)["drop"]) == list(range(900))
    direct = sweep(Scenario(n_pairs=3), {}, {"slow": "greedy"}, 900, workers=1, progress=False)
    assert_frame_equal(load_sweep(tmp_path / "table.parquet"), direct, check_exact=True)


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", **loopback) as cluster:
        yield cluster


def test_tasks_in_flight_follow_a_cluster_that_starts_empty(cluster, small, tmp_path):
    from distributed import Client

    def held(network):
        wait_for((tmp_path / "go").exists)
        return diagonal(network, 0.5)

    def grow():
        try:
            wait_for(lambda: len(cluster.scheduler.tasks) == 64)
            cluster.new_spec["options"]["nthreads"] = 40
            cluster.scale(1)
            wait_for(lambda: len(cluster.scheduler.tasks) == 80)
        finally:
            (tmp_path / "go").touch()

    with Client(cluster) as client, ThreadPoolExecutor() as thread:
        grown = thread.submit(grow)
        table = sweep(small(), {"n_pairs": range(1, 41)}, held, 2, scheduler=client, progress=False)
        grown.result()
    assert len(table) == 80


@pytest.mark.parametrize("closed", ["client", "scheduler"])
def test_a_closed_client_or_scheduler_is_named_and_the_rows_are_kept(cluster, small, tmp_path, closed):
    from distributed import Client

    def slow(network):
        time.sleep(0.02)
        return diagonal(network, 0.5)

    def close():
        wait_for(lambda: list(tmp_path.glob("*/*.parquet")))
        (client if closed == "client" else cluster).close()

    cluster.scale(1)
    with Client(cluster.scheduler_address) as client, ThreadPoolExecutor() as thread:
        thread.submit(close)
        for _ in ("while it runs", "before it starts"):
            with pytest.raises(SweepError, match="the Dask client") as caught:
                sweep(small(), {}, slow, 2000, out=tmp_path, scheduler=client, progress=False)
            kept = caught.value.table
            assert 0 < len(kept) == sum(len(pd.read_parquet(path)) for path in tmp_path.glob("*/*.parquet")) < 2000
