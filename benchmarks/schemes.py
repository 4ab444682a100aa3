"""Each scheme's time, and the targets of the distributed and power-control schemes."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from d2dlib import InfeasibleDropError, Scenario, allocate, paired_difference, sweep
from d2dlib.schemes import CATALOGUE

from .common import NEAR_AND_FAR_M, networks, timed

# Pairs, and D2D radius in metres.
PAPER_POINTS = [(20, 20), (25, 20), (40, 20), (50, 20), (25, 10), (25, 40), (25, 80), (25, 160)]


def times(drops: int = 200, binary_drops: int = 10) -> pd.DataFrame:
    """Every scheme with its defaults, at 25 x 50. `binary` is far slower than the rest, so it gets fewer drops."""
    rows = []
    for scheme in CATALOGUE:
        allocate(Scenario(n_pairs=2).draw(), scheme)  # loads the compiled code
        cells = networks(Scenario(), binary_drops if scheme == "binary" else drops)
        time_ms = [timed(network, scheme).ms for network in cells]
        rows.append({"scheme": scheme, "drops": len(time_ms), "median_ms": np.median(time_ms), "max_ms": max(time_ms)})
    return pd.DataFrame(rows)


def system_rate(drops: int = 50) -> pd.DataFrame:
    """Every scheme that solves the system rate, on the same drops under that objective and under the sum rate."""
    rows = []
    for scheme, entry in CATALOGUE.items():
        if "system-rate" not in entry.objectives:
            continue
        times_ms: dict[str, list[float]] = {"sum-rate": [], "system-rate": []}
        for objective in times_ms:
            allocate(Scenario(objective=objective).draw(), scheme)  # loads the compiled code
        for network in networks(Scenario(), drops):
            for objective, time_ms in times_ms.items():  # in turns, so that both meet the same machine
                time_ms.append(timed(replace(network, objective=objective), scheme).ms)

        sum_rate_ms = np.median(times_ms["sum-rate"])
        system_rate_ms = np.median(times_ms["system-rate"])
        row = {"scheme": scheme, "drops": len(times_ms["sum-rate"]), "sum rate (ms)": sum_rate_ms}
        rows.append(row | {"system rate (ms)": system_rate_ms, "ratio": system_rate_ms / sum_rate_ms})
    return pd.DataFrame(rows)


def distributed_rounds(drops: int = 200) -> pd.DataFrame:
    """The paper's algorithm at 25 x 50, with and without its early stop."""
    rows = []
    allocate(Scenario().draw(), "distributed")  # loads the compiled code
    for name, gap in (("all 1,000 rounds", 0), ("stopping on the gap", 1e-3)):
        runs = [timed(network, "distributed", gap_per_pair=gap) for network in networks(Scenario(), drops)]
        row = {
            "run": name,
            "drops": len(runs),
            "mean rounds": np.mean([run.result.rounds for run in runs]),
            "mean (ms)": np.mean([run.ms for run in runs]),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def admm_shortfall(drops: int = 300) -> pd.DataFrame:
    """How far 50 rounds end under the centralized score, at the paper's points."""
    rows = []
    for n_pairs, radius_m in PAPER_POINTS:
        scenario = Scenario(n_pairs=n_pairs, d2d_radius_m=radius_m)
        table = sweep(scenario, {}, ["centralized", "admm"], drops=drops, rounds=50, progress=False)
        shortfall = paired_difference(table, "centralized", "admm").iloc[0]
        half_width = shortfall["high"] - shortfall["mean"]
        row = {
            "pairs": n_pairs,
            "radius (m)": radius_m,
            "drops": int(shortfall["drops"]),
            "shortfall per pair": f"{shortfall['mean']:z.4f} ± {half_width:.4f}",
        }
        rows.append(row)
    return pd.DataFrame(rows)


def joint_power(drops: int = 1000) -> pd.DataFrame:
    """Drops at each of two radii; a drop that goes unsolved raises."""
    rows = []
    allocate(Scenario().draw(), "joint-power")  # loads the compiled code
    for radius_m in NEAR_AND_FAR_M:
        runs = [timed(network, "joint-power") for network in networks(Scenario(d2d_radius_m=radius_m), drops)]
        time_ms = [run.ms for run in runs]
        row = {
            "radius (m)": radius_m,
            "feasible drops, all solved": len(runs),
            "fallbacks": sum(run.result.fallbacks for run in runs),
            "mean (ms)": np.mean(time_ms),
            "99th percentile (ms)": np.percentile(time_ms, 99),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def joint_power_at_extremes(cases: int = 6000) -> pd.DataFrame:
    """Random cells of up to 30 x 30, with either objective, weights, any radius and cap, and margins down to 1e-9."""
    counts = Counter(_outcome_of_extreme(case) for case in range(cases))
    outcomes = ("certified", "by CVXPY", "infeasible for cellular users", "wrong or missing")
    return pd.DataFrame([{"cases": cases} | {outcome: counts[outcome] for outcome in outcomes}])


def _outcome_of_extreme(case: int) -> str:
    """Draw the case of this number, and say how `joint-power` fares on it."""
    rng = np.random.default_rng(case)
    n, m = rng.integers(1, 31, 2)
    channel_hz = rng.choice([2e5, 1e6, 1e7])
    radius_m = rng.choice([1, 5, 20, 160, 400])
    weight_decades = rng.choice([0, 1, 3])  # the weights lie within this many powers of ten of 1
    scenario = Scenario(
        n_pairs=n,
        n_cellular=m,
        bandwidth_hz=m * channel_hz,
        d2d_radius_m=radius_m,
        objective="utility" if case % 2 == 0 else "sum-rate",
        weights=10 ** (weight_decades * rng.uniform(-1, 1, n)),
        rayleigh_by_channel=bool(rng.integers(2)),
    )
    beta = rng.choice([0, 1e-9, 1e-9, 1e-6, 1e-3, 0.5, 3])
    cap_dbm = rng.choice([-30, 0, 23, 40])

    try:
        result = allocate(scenario.draw(case), "joint-power", beta, max_power_dbm=cap_dbm)
    except InfeasibleDropError:
        return "infeasible for cellular users"
    except (RuntimeError, ValueError):
        return "wrong or missing"
    return "by CVXPY" if result.fallbacks else "certified"
