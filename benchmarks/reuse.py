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
from d2dlib.schemes import CATALOGUE

from . import probes, simple_links
from .common import NEAR_AND_FAR_M, networks, timed

AT_ONCE = [scheme for scheme, entry in CATALOGUE.items() if entry.sends_at_once]
WMMSE_ROUNDS = 1000
MOST_REUSE_ROUNDS = 200
LARGE_SIZE = (250, 500)  # pairs, channels
LINK_CASES = {
    "100 Rayleigh, 20 dB": partial(simple_links.rayleigh, n=100, snr_db=20),
    "50 of 2-65 m": partial(simple_links.street, n=50, shortest_m=2, longest_m=65),
    "500 of 30 m": partial(simple_links.street, n=500, shortest_m=30, longest_m=30),
}
LINK_SCHEMES: dict[str, dict[str, Any]] = {"reuse": {}, "reuse-discrete": {"power_levels_dbm": [0]}}  # with options
SLACK = 1e-7  # the fraction of a score that is put down to rounding


def against_joint_power(drops: int = 100) -> pd.DataFrame:
    """Whole calls at 25 x 50, with the bound and the gains between pairs. The schemes alternate on the same drops."""
    rows = []
    for radius_m in NEAR_AND_FAR_M:
        cells = list(networks(Scenario(d2d_radius_m=radius_m), drops))
        allocate(cells[0], "joint-power")  # loads the compiled code
        joint_runs = []
        reuse_runs = []
        for network in cells:
            joint_runs.append(timed(network, "joint-power"))
            reuse_runs.append(timed(network, "reuse"))

        joint_ms = np.mean([run.ms for run in joint_runs])
        reuse_ms = np.mean([run.ms for run in reuse_runs])
        row = {
            "radius (m)": radius_m,
            "drops": len(cells),
            "joint-power (ms)": joint_ms,
            "reuse (ms)": reuse_ms,
            "mean rounds": np.mean([run.result.rounds for run in reuse_runs]),
            "times as long": reuse_ms / joint_ms,
        }
        rows.append(row)
    return pd.DataFrame(rows)


def against_wmmse(drops: int = 20) -> pd.DataFrame:
    """How much sooner `reuse` passes the mean score that WMMSE has after 1,000 rounds. Whole calls, at 25 x 50."""
    rows = []
    for radius_m in NEAR_AND_FAR_M:
        scenario = Scenario(d2d_radius_m=radius_m)
        cells = list(networks(scenario, drops))
        rounds = _rounds_to_pass_wmmse(cells)
        wmmse_runs = []
        reuse_runs = []
        for network in cells:
            wmmse_runs.append(timed(network, "wmmse", rounds=WMMSE_ROUNDS))
            reuse_runs.append(timed(network, "reuse", rounds=rounds))

        wmmse_ms = np.mean([run.ms for run in wmmse_runs])
        reuse_ms = np.mean([run.ms for run in reuse_runs])
        row = {
            "radius (m)": radius_m,
            "drops": len(cells),
            "wmmse score per pair": np.mean([run.result.score for run in wmmse_runs]) / scenario.n_pairs,
            "wmmse (ms)": wmmse_ms,
            "reuse rounds": rounds,
            "reuse score per pair": np.mean([run.result.score for run in reuse_runs]) / scenario.n_pairs,
            "reuse (ms)": reuse_ms,
            "times faster": wmmse_ms / reuse_ms,
        }
        rows.append(row)
    return pd.DataFrame(rows)


def _rounds_to_pass_wmmse(cells: list[Network]) -> int:
    """The fewest rounds in which `reuse` beats WMMSE's mean score, or `MOST_REUSE_ROUNDS` if it never does."""
    goal = _mean_score(cells, "wmmse", WMMSE_ROUNDS)
    for rounds in range(1, MOST_REUSE_ROUNDS + 1):
        if _mean_score(cells, "reuse", rounds) > goal:
            return rounds
    return MOST_REUSE_ROUNDS


def _mean_score(cells: list[Network], scheme: str, rounds: int) -> float:
    return float(np.mean([allocate(network, scheme, rounds=rounds).score for network in cells]))


def against_simple_methods(drops: int = 12) -> pd.DataFrame:
    """Links on one channel, for the sum rate, beside `simple_links.baseline`; `reuse-discrete` is on or off."""
    rows = []
    for name, draw in LINK_CASES.items():
        rng = np.random.default_rng(0)
        _each_method(draw(rng))  # loads the compiled search
        totals = pd.concat(_each_method(draw(rng)) for _ in range(drops)).groupby("method").sum()
        baseline = totals.loc["baseline"]

        row = {"links": name}
        for scheme in LINK_SCHEMES:
            ours = totals.loc[scheme]
            score_ratio = ours["score"] / baseline["score"]
            time_ratio = ours["seconds"] / baseline["seconds"]
            row[f"`{scheme}`"] = f"{score_ratio:.1%}, {time_ratio:.1f}, {ours['bound'] / ours['score']:.1f}"
        rows.append(row)
    return pd.DataFrame(rows)


def _each_method(snr: np.ndarray) -> pd.DataFrame:
    """The sum rate, processor seconds and bound of the baseline and of our schemes, on one network."""
    start = time.process_time()
    score = simple_links.baseline(snr)
    # The baseline proves no bound, so its bound is infinite.
    rows: list[tuple[Any, ...]] = [("baseline", score, time.process_time() - start, np.inf)]
    for scheme, options in LINK_SCHEMES.items():
        start = time.process_time()
        result = allocate(Network.from_matrix(snr, noise_mw=1), scheme, max_power_dbm=0, **options)
        rows.append((scheme, result.score, time.process_time() - start, result.upper_bound))
    return pd.DataFrame(rows, columns=["method", "score", "seconds", "bound"])


def large_cell() -> pd.DataFrame:
    """One drop of 250 x 500 with default options, and the peak memory of the whole process."""
    rows = []
    for scheme in AT_ONCE:
        drop = probes.in_fresh_process(probes.one_drop, scheme, *LARGE_SIZE)
        row = {
            "scheme": scheme,
            "time (s)": drop["ms"] / 1e3,
            "peak memory (MB)": drop["peak_mb"],
            "score per pair": drop["score_per_pair"],
        }
        rows.append(row)
    return pd.DataFrame(rows)


def reliability(drops: int = 50, others_every: int = 10) -> pd.DataFrame:
    """Drops at each of 200 points: five radii, four power caps, five margins down to 0, and both objectives.

    `reuse` runs on every drop, and the other schemes on every tenth.
    """
    radii_m = (10, 20, 40, 80, 160)
    caps_dbm = (-30, -10, 10, 23)
    betas = (0, 1e-9, 0.02, 0.5, 2)
    points = itertools.product(radii_m, caps_dbm, betas, ("utility", "sum-rate"))

    counts = {scheme: Counter(sound=0, wrong=0, missing=0) for scheme in AT_ONCE}
    for seed, (radius_m, cap_dbm, beta, objective) in enumerate(points):
        scenario = Scenario(d2d_radius_m=radius_m, objective=objective)
        for drop, network in enumerate(networks(scenario, drops, seed)):
            schemes = AT_ONCE if drop % others_every == 0 else ["reuse"]
            for scheme, verdict in _verdicts(network, schemes, beta, cap_dbm):
                counts[scheme][verdict] += 1
    return pd.DataFrame([{"scheme": scheme, **counts[scheme]} for scheme in AT_ONCE])


def _verdicts(network: Network, schemes: Sequence[str], beta: float, cap_dbm: float) -> Iterator[tuple[str, str]]:
    """Each scheme with its verdict. `reuse` must come first, since its bound holds for the others too.

    An answer is missing if the call raises, as it does on a broken limit. It is wrong if it is over that bound.
    `reuse` is also wrong if it has no bound, or scores less than a matching.
    """
    matching_score = allocate(network, "matching-power", beta, max_power_dbm=cap_dbm).score
    bound = np.inf
    for scheme in schemes:
        try:
            result = allocate(network, scheme, beta, max_power_dbm=cap_dbm)
        except (ValueError, ArithmeticError):
            yield scheme, "missing"
            continue

        least = -np.inf
        if scheme == "reuse":
            least = matching_score
            # Without a bound, minus infinity makes every score count as wrong.
            bound = -np.inf if result.upper_bound is None else result.upper_bound
        slack = SLACK * abs(result.score)
        is_sound = least - slack <= result.score <= bound + slack
        yield scheme, "sound" if is_sound else "wrong"
