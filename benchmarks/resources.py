"""Growth with size, memory, compile time and parallel efficiency. Memory is measured in fresh processes."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

import loky
import pandas as pd

from d2dlib import Scenario, sweep

from . import probes
from .common import ROOT
from .probes import in_fresh_process

GROWING_SIZES = ((25, 50), (100, 200), (250, 500), (500, 1000), (1000, 2000))  # pairs, channels
COMPILED_SCHEMES = ("centralized", "distributed", "admm", "joint-power", "reuse-discrete")


def growth() -> pd.DataFrame:
    """One centralized drop of each size, and the peak memory of the whole process."""
    rows = []
    for n, m in GROWING_SIZES:
        drop = in_fresh_process(probes.one_drop, "centralized", n, m)
        row = {
            "size": f"{n} x {m}",
            "time (ms)": drop["ms"],
            "peak memory (MB)": drop["peak_mb"],
            "fallbacks": drop["fallbacks"],
        }
        rows.append(row)
    return pd.DataFrame(rows)


def first_call() -> pd.DataFrame:
    """The first call in a process, with an empty numba cache and with a full one."""
    rows = []
    for scheme in COMPILED_SCHEMES:
        with tempfile.TemporaryDirectory() as cache:
            compiling = in_fresh_process(probes.first_call_seconds, scheme, NUMBA_CACHE_DIR=cache)
            cached = in_fresh_process(probes.first_call_seconds, scheme, NUMBA_CACHE_DIR=cache)
        rows.append({"scheme": scheme, "compiling (s)": compiling, "from the cache (s)": cached})
    return pd.DataFrame(rows)


def first_command() -> pd.DataFrame:
    """``d2d allocate`` on the example, with an empty numba cache and three times after that."""
    example = ROOT / "data" / "example"
    d2d = [sys.executable, "-c", "import sys; from d2dlib.cli import main; sys.exit(main())"]
    command = [*d2d, "allocate", "nodes.csv", "--links", "links.csv", "--scenario", "campus.toml", "--json"]

    seconds = []
    outputs = set()
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(4):
            start = time.perf_counter()
            outputs.add(subprocess.check_output(command, cwd=example, env=os.environ | {"NUMBA_CACHE_DIR": cache}))
            seconds.append(time.perf_counter() - start)

    first = seconds[0]
    later = median(seconds[1:])
    row = {"first (s)": first, "later (s)": later, "times as long": first / later, "same output": len(outputs) == 1}
    return pd.DataFrame([row])


def threads() -> pd.DataFrame:
    """100 pairs at 200 m, in a process that leaves BLAS all cores and in one that gives it a single thread."""
    rows = []
    for scheme in ("centralized", "joint-power", "reuse"):
        all_ms = in_fresh_process(probes.median_call_ms, scheme, OPENBLAS_NUM_THREADS=str(loky.cpu_count()))
        one_ms = in_fresh_process(probes.median_call_ms, scheme, OPENBLAS_NUM_THREADS="1")
        row = {"scheme": scheme, "all cores (ms)": all_ms, "one thread (ms)": one_ms, "times as long": all_ms / one_ms}
        rows.append(row)
    return pd.DataFrame(rows)


def parallel(drops: int = 3000) -> pd.DataFrame:
    """A sweep of the paper's two schemes, with the workers already started."""
    seconds = {}
    for workers in sorted({1, 2, loky.cpu_count()}):
        _sweep_seconds(10 * workers, workers)  # starts the workers
        seconds[workers] = _sweep_seconds(drops, workers)
    rows = [
        {"workers": workers, "time (s)": taken, "efficiency": seconds[1] / taken / workers}
        for workers, taken in seconds.items()
    ]
    return pd.DataFrame(rows)


def _sweep_seconds(drops: int, workers: int) -> float:
    start = time.perf_counter()
    sweep(Scenario(), {}, ["centralized", "distributed"], drops, workers=workers, progress=False)
    return time.perf_counter() - start


def sweep_memory(drops: int = 5_000) -> pd.DataFrame:
    """`sweep_to_parquet` with per-user arrays, as the stored drops grow tenfold."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for stored in (drops, 10 * drops):
            peak_mb = in_fresh_process(probes.sweep_peak_mb, stored, folder)
            rows.append({"stored drops": stored, "peak memory (MB)": peak_mb})
    return pd.DataFrame(rows)
