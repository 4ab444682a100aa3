"""Growth with size, memory, compile time and parallel efficiency. Memory is measured in fresh processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import loky
import pandas as pd

from d2dlib import SCHEMES, Scenario, sweep

_PRELUDE = """
import json, sys, time
from d2dlib import *
from benchmarks.common import sized, timed

def peak_mb():
    if sys.platform == "linux":  # there getrusage also counts the parent's memory
        return next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) / 1024
    import resource
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
"""


def _fresh(statement: str, figures: str, **environment: str) -> list[float]:
    code = f"{_PRELUDE}\n{statement}\nprint(json.dumps([{figures}]))"
    run = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, stdout=subprocess.PIPE, check=True)
    return json.loads(run.stdout)


def growth() -> pd.DataFrame:
    """One centralized drop of each size, and the peak memory of the whole process."""
    rows = []
    for n, m in ((25, 50), (100, 200), (250, 500), (500, 1000), (1000, 2000)):
        statement = f"allocate(Scenario().draw()); ms, result = timed(sized({n}, {m}).draw(), 'centralized')"
        time_ms, peak_mb, fallbacks = _fresh(statement, "ms, peak_mb(), result.fallbacks")
        rows.append({"size": f"{n} x {m}", "time (ms)": time_ms, "peak memory (MB)": peak_mb, "fallbacks": fallbacks})
    return pd.DataFrame(rows)


def first_call() -> pd.DataFrame:
    """The first call in a process, with an empty numba cache and with a full one."""
    rows = []
    for scheme in (
        name for name in SCHEMES if name in ("centralized", "distributed", "admm", "joint-power", "reuse-discrete")
    ):
        with tempfile.TemporaryDirectory() as cache:
            call = f"timed(Scenario().draw(), {scheme!r})[0] / 1e3"
            cold, warm = (_fresh("", call, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        rows.append({"scheme": scheme, "compiling (s)": cold, "from the cache (s)": warm})
    return pd.DataFrame(rows)


def first_command() -> pd.DataFrame:
    """``d2d allocate`` on the example, with an empty numba cache and three times after that."""
    example = Path(__file__).resolve().parent.parent / "data" / "example"
    command = [sys.executable, "-c", "import sys; from d2dlib.cli import main; sys.exit(main())", "allocate"]
    command += ["nodes.csv", "--links", "links.csv", "--scenario", "campus.toml", "--json"]
    seconds, printed = [], set()
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(4):
            start = time.perf_counter()
            printed.add(subprocess.check_output(command, cwd=example, env=os.environ | {"NUMBA_CACHE_DIR": cache}))
            seconds.append(time.perf_counter() - start)
    later = sorted(seconds[1:])[1]
    row = {"first (s)": seconds[0], "later (s)": later, "times as long": seconds[0] / later}
    return pd.DataFrame([row | {"same output": len(printed) == 1}])


def threads() -> pd.DataFrame:
    """100 pairs at 200 m, in a process that leaves BLAS all cores and in one that gives it a single thread."""
    rows = []
    for scheme in ("centralized", "joint-power", "reuse"):
        cell = "Scenario(n_pairs=100, d2d_radius_m=200).draw(1)"
        statement = f"times = sorted(timed({cell}, {scheme!r})[0] for _ in range(9))"
        (free,), (one,) = (_fresh(statement, "times[4]", OPENBLAS_NUM_THREADS=str(n)) for n in (loky.cpu_count(), 1))
        rows.append({"scheme": scheme, "all cores (ms)": free, "one thread (ms)": one, "times as long": free / one})
    return pd.DataFrame(rows)


def parallel() -> pd.DataFrame:
    """3,000 drops of the paper's two schemes, with the workers already started."""
    rows: list[dict[str, float]] = []
    for workers in sorted({1, 2, loky.cpu_count()}):
        for drops in (10 * workers, 3000):
            start = time.perf_counter()
            sweep(Scenario(), {}, ["centralized", "distributed"], drops, workers=workers, progress=False)
        seconds = time.perf_counter() - start
        alone = rows[0]["time (s)"] if rows else seconds
        rows.append({"workers": workers, "time (s)": seconds, "efficiency": alone / seconds / workers})
    return pd.DataFrame(rows)


def sweep_memory() -> pd.DataFrame:
    """`sweep_to_parquet` with per-user arrays, as the stored drops grow tenfold."""
    rows = []
    with tempfile.TemporaryDirectory() as out:
        for drops in (5_000, 50_000):
            call = f"sweep_to_parquet({out!r} + '/all.parquet', Scenario(), {{}}, 'matching', {drops}, out={out!r}"
            (peak_mb,) = _fresh(f"{call}, per_user=True, progress=False)", "peak_mb()")
            rows.append({"stored drops": drops, "peak memory (MB)": peak_mb})
    return pd.DataFrame(rows)
