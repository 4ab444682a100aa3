"""Drops, clocks and tables for the benchmarks."""

import os
import platform
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from d2dlib import Allocation, InfeasibleDropError, Network, Scenario, allocate


def sized(n_pairs: int, n_cellular: int) -> Scenario:
    """The default cell, with 100 kHz for each cellular user."""
    return Scenario(n_pairs=n_pairs, n_cellular=n_cellular, bandwidth_hz=1e5 * n_cellular)


def networks(scenario: Scenario, drops: int, seed: int = 0) -> Iterator[Network]:
    """The feasible ones of the first drops; the tables count how many that is."""
    for drop in range(drops):
        with suppress(InfeasibleDropError):
            yield scenario.draw(seed, drop)


def timed(network: Network, scheme: str, **options: Any) -> tuple[float, Allocation]:
    """Milliseconds for a whole call, on a copy of the network with none of its link rates worked out."""
    fresh = replace(network)
    start = time.perf_counter()
    result = allocate(fresh, scheme, **options)
    return 1e3 * (time.perf_counter() - start), result


def machine() -> pd.DataFrame:
    """What the figures were measured on."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    row = {"processor": model[1] if model else platform.machine(), "cores": os.cpu_count()}
    packages = {name: version(name) for name in ("numpy", "numba", "cvxpy", "clarabel", "scs", "highspy")}
    return pd.DataFrame([row | {"Python": platform.python_version()} | packages])


def markdown(table: pd.DataFrame) -> str:
    """A table with three significant digits."""

    def cell(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        return "" if np.isnan(value) else f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:.3g}"

    rows = [list(table.columns), ["---"] * table.shape[1], *(map(cell, row) for row in table.itertuples(index=False))]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
