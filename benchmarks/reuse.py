"""Speed, memory and reliability of the schemes whose pairs send at once."""

import itertools
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from d2dlib import Network, Scenario, allocate

from . import simple_links
from .common import networks, timed
from .resources import _fresh

AT_ONCE = ("reuse", "reuse-discrete", "wmmse")


def against_joint_power(drops: int = 100) -> pd.DataFrame:
    """Whole calls at 25 x 50, with the bound and the gains between pairs; the schemes take turns on the same drops."""
    rows = []
    for radius_m in (20, 160):
        cells = list(networks(Scenario(d2d_radius_m=radius_m), drops))
        allocate(cells[0], "joint-power")
        runs = [(timed(network, "joint-power")[0], *timed(network, "reuse")) for network in cells]
        turns_ms, reuse_ms, rounds = np.mean([(*times, result.rounds) for *times, result in runs], axis=0)
        row = {"radius (m)": radius_m, "drops": len(runs), "joint-power (ms)": turns_ms, "reuse (ms)": reuse_ms}
        rows.append(row | {"mean rounds": rounds, "times as long": reuse_ms / turns_ms})
    return pd.DataFrame(rows)


def against_wmmse(drops: int = 20) -> pd.DataFrame:
    """At 25 x 50, a whole call of `reuse` with the fewest rounds whose mean score passes that of 1,000 of WMMSE."""
    rows = []
    for radius_m in (20, 160):
        cells = list(networks(Scenario(d2d_radius_m=radius_m), drops))
        goal = np.mean([allocate(network, "wmmse", rounds=1000).score for network in cells])
        passing = (k for k in range(1, 201) if np.mean([allocate(c, "reuse", rounds=k).score for c in cells]) > goal)
        rounds = next(passing, 200)
        runs = [(timed(c, "wmmse", rounds=1000), timed(c, "reuse", rounds=rounds)) for c in cells]
        figures = [[(time_ms, result.score / result.network.n_pairs) for time_ms, result in run] for run in runs]
        (wmmse_ms, wmmse_score), (reuse_ms, reuse_score) = np.mean(figures, axis=0)
        row = {"radius (m)": radius_m, "drops": len(cells), "wmmse score per pair": wmmse_score, "wmmse (ms)": wmmse_ms}
        row |= {"reuse rounds": rounds, "reuse score per pair": reuse_score, "reuse (ms)": reuse_ms}
        rows.append(row | {"times faster": wmmse_ms / reuse_ms})
    return pd.DataFrame(rows)


def against_simple_methods(drops: int = 12) -> pd.DataFrame:
    """Links on one channel, for the sum rate, beside `simple_links.baseline`; `reuse-discrete` is on or off."""
    cases = {
        "100 Rayleigh, 20 dB": partial(simple_links.rayleigh, n=100, snr_db=20),
        "50 of 2-65 m": partial(simple_links.street, n=50, shortest_m=2, longest_m=65),
        "500 of 30 m": partial(simple_links.street, n=500, shortest_m=30, longest_m=30),
    }
    rows = []
    for name, draw in cases.items():
        rng = np.random.default_rng(0)
        _three_ways(draw(rng))  # loads the compiled search
        simple, *ours = np.sum([_three_ways(draw(rng)) for _ in range(drops)], axis=0)
        row = {"links": name}
        for scheme, (score, seconds, bound) in zip(AT_ONCE, ours, strict=False):
            row[f"`{scheme}`"] = f"{score / simple[0]:.1%}, {seconds / simple[1]:.1f}, {bound / score:.1f}"
        rows.append(row)
    return pd.DataFrame(rows)


def _three_ways(snr: np.ndarray) -> list[Any]:
    """The sum rate, processor seconds and bound of the baseline, of `reuse` and of `reuse-discrete`."""
    start = time.process_time()
    figures: list[Any] = [(simple_links.baseline(snr), time.process_time() - start, np.inf)]
    runs: dict[str, dict[str, Any]] = {"reuse": {}, "reuse-discrete": {"power_levels_dbm": [0]}}
    for scheme, options in runs.items():
        start = time.process_time()
        result = allocate(Network.from_matrix(snr, noise_mw=1), scheme, max_power_dbm=0, **options)
        figures.append((result.score, time.process_time() - start, result.upper_bound))
    return figures


def large_cell() -> pd.DataFrame:
    """One drop of 250 x 500 with default options, and the peak memory of the whole process."""
    rows = []
    for scheme in AT_ONCE:
        statement = f"allocate(Scenario().draw(), {scheme!r}); ms, result = timed(sized(250, 500).draw(), {scheme!r})"
        seconds, peak_mb, score = _fresh(statement, "ms / 1e3, peak_mb(), result.score / 250")
        rows.append({"scheme": scheme, "time (s)": seconds, "peak memory (MB)": peak_mb, "score per pair": score})
    return pd.DataFrame(rows)


def reliability(drops: int = 50, others_every: int = 10) -> pd.DataFrame:
    """Drops at each of 200 points: five radii, four power caps, five margins down to 0, and both objectives.

    The two baselines run on every tenth drop.
    """
    radii_m, caps_dbm, betas = (10, 20, 40, 80, 160), (-30, -10, 10, 23), (0, 1e-9, 0.02, 0.5, 2)
    points = itertools.product(radii_m, caps_dbm, betas, ("utility", "sum-rate"))
    counts: Counter[tuple[str, str]] = Counter()
    for seed, (radius_m, cap_dbm, beta, objective) in enumerate(points):
        for drop, network in enumerate(networks(Scenario(d2d_radius_m=radius_m, objective=objective), drops, seed)):
            counts.update(_verdicts(network, AT_ONCE[:1] if drop % others_every else AT_ONCE, beta, cap_dbm))
    rows = [{"scheme": s} | {kind: counts[s, kind] for kind in ("sound", "wrong", "missing")} for s in AT_ONCE]
    return pd.DataFrame(rows)


def _verdicts(network: Network, schemes: Sequence[str], beta: float, cap_dbm: float) -> Iterator[tuple[str, str]]:
    """Missing: the call raises, as on a broken limit. Wrong: over the bound of `reuse`, or `reuse` under a matching."""
    least, most = allocate(network, "matching-power", beta, max_power_dbm=cap_dbm).score, np.inf
    for scheme in schemes:
        try:
            result = allocate(network, scheme, beta, max_power_dbm=cap_dbm)
        except (ValueError, ArithmeticError):
            yield scheme, "missing"
            continue
        if scheme == "reuse":
            most = -np.inf if result.upper_bound is None else result.upper_bound
        slack = 1e-7 * abs(result.score)
        sound = result.score <= most + slack and (scheme != "reuse" or result.score >= least - slack)
        yield scheme, "sound" if sound else "wrong"
