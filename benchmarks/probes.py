"""Measurements that need a process of their own: of peak memory, of a first call, or under other settings of BLAS.

`in_fresh_process` runs this module as a program, which calls one of the probes below and prints its answer as JSON.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import d2dlib
from d2dlib import Scenario, allocate, sweep_to_parquet

from .common import sized, timed


def in_fresh_process(probe: Callable[..., Any], *arguments: Any, **environment: str) -> Any:
    """What a probe of this module returns in a new process, which has these extra environment variables."""
    command = [sys.executable, "-m", __name__, probe.__name__, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


def one_drop(scheme: str, n_pairs: int, n_cellular: int) -> dict[str, float]:
    """The time and memory that one drop takes, once a small one has loaded the compiled code."""
    allocate(Scenario().draw(), scheme)
    ms, result = timed(sized(n_pairs, n_cellular).draw(), scheme)
    return {"ms": ms, "peak_mb": _peak_mb(), "fallbacks": result.fallbacks, "score_per_pair": result.score / n_pairs}


def first_call_seconds(scheme: str) -> float:
    """It includes compiling the scheme, or loading it from numba's cache."""
    return timed(Scenario().draw(), scheme).ms / 1e3


def median_call_ms(scheme: str) -> float:
    """Of nine calls on one drop of 100 pairs at 200 m."""
    scenario = Scenario(n_pairs=100, d2d_radius_m=200)
    return float(np.median([timed(scenario.draw(1), scheme).ms for _ in range(9)]))


def sweep_peak_mb(drops: int, folder: str) -> float:
    """The peak memory of a sweep that stores its drops, with per-user arrays, in `folder`."""
    path = Path(folder, "all.parquet")
    sweep_to_parquet(path, Scenario(), {}, "matching", drops, out=folder, per_user=True, progress=False)
    return _peak_mb()


def _peak_mb() -> float:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # there getrusage also counts the parent's memory
        # The peak follows the label "VmHWM", for "high-water mark".
        _, _, after = Path("/proc/self/status").read_text().partition("VmHWM:")
        kilobytes = int(after.split()[0])
        return kilobytes / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # macOS counts bytes


def _main(probe: str, arguments_json: str) -> None:
    """In the fresh process: call the probe of this name, and print its answer."""
    # The package loads its names on first use. Load them all, so that each probe starts from the same state.
    for name in dir(d2dlib):
        getattr(d2dlib, name)
    answer = globals()[probe](*json.loads(arguments_json))
    print(json.dumps(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])
