"""The drops that the benchmarks run on, their clock, and the machine."""

import os
import platform
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from d2dlib import Allocation, InfeasibleDropError, Network, Scenario, allocate

ROOT = Path(__file__).resolve().parent.parent
NEAR_AND_FAR_M = (20, 160)  # the default D2D radius, and the paper's largest


class Skipped(Exception):
    """A benchmark cannot run here. The message says why."""


def sized(n_pairs: int, n_cellular: int) -> Scenario:
    """The default cell, with 100 kHz for each cellular user."""
    return Scenario(n_pairs=n_pairs, n_cellular=n_cellular, bandwidth_hz=1e5 * n_cellular)


def networks(scenario: Scenario, drops: int, seed: int = 0) -> Iterator[Network]:
    """The feasible ones of the first drops; the tables count how many that is."""
    for drop in range(drops):
        with suppress(InfeasibleDropError):
            yield scenario.draw(seed, drop)


def ms_since(start: float) -> float:
    """Milliseconds since `time.perf_counter` read `start`."""
    return 1e3 * (time.perf_counter() - start)


class Run(NamedTuple):
    """One call of `allocate`."""

    ms: float
    result: Allocation


def timed(network: Network, scheme: str, **options: Any) -> Run:
    """Time a whole call, on a copy of the network with none of its link rates worked out."""
    fresh = replace(network)
    start = time.perf_counter()
    result = allocate(fresh, scheme, **options)
    return Run(ms_since(start), result)


def machine() -> pd.DataFrame:
    """What the figures were measured on."""
    row = {"processor": _processor(), "cores": os.cpu_count(), "Python": platform.python_version()}
    for package in ("numpy", "numba", "cvxpy", "clarabel", "scs", "highspy"):
        row[package] = version(package)
    return pd.DataFrame([row])


def _processor() -> str:
    """Its model on Linux, and elsewhere its architecture."""
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists():
        model = re.search(r"model name\s*: (.*)", cpuinfo.read_text())
        if model:
            return model[1]
    return platform.machine()
