"""Each scheme's time, and the targets of the distributed and power-control schemes."""

from collections import Counter

import numpy as np
import pandas as pd

from d2dlib import SCHEMES, InfeasibleDropError, Scenario, allocate, paired_difference, sweep

from .common import networks, timed

PAPER_POINTS = [(n, 20) for n in (20, 25, 40, 50)] + [(25, radius_m) for radius_m in (10, 40, 80, 160)]


def times() -> pd.DataFrame:
    """Every scheme with its defaults, at 25 x 50."""
    rows = []
    for scheme in SCHEMES:
        allocate(Scenario(n_pairs=2).draw(), scheme)
        time_ms = [timed(network, scheme)[0] for network in networks(Scenario(), 10 if scheme == "binary" else 200)]
        rows.append({"scheme": scheme, "drops": len(time_ms), "median_ms": np.median(time_ms), "max_ms": max(time_ms)})
    return pd.DataFrame(rows)


def distributed_rounds() -> pd.DataFrame:
    """The paper's algorithm at 25 x 50, with and without its early stop."""
    rows = []
    allocate(Scenario().draw(), "distributed")
    for name, gap in (("all 1,000 rounds", 0), ("stopping on the gap", 1e-3)):
        runs = [timed(network, "distributed", gap_per_pair=gap) for network in networks(Scenario(), 200)]
        time_ms, rounds = np.mean([(time_ms, result.rounds) for time_ms, result in runs], axis=0)
        rows.append({"run": name, "drops": len(runs), "mean rounds": rounds, "mean (ms)": time_ms})
    return pd.DataFrame(rows)


def admm_shortfall() -> pd.DataFrame:
    """How far 50 rounds end under the centralized score, at the paper's points."""
    rows = []
    for n_pairs, radius_m in PAPER_POINTS:
        scenario = Scenario(n_pairs=n_pairs, d2d_radius_m=radius_m)
        table = sweep(scenario, {}, ["centralized", "admm"], drops=300, rounds=50, progress=False)
        short = paired_difference(table, "centralized", "admm").iloc[0]
        row = {"pairs": n_pairs, "radius (m)": radius_m, "drops": int(short["drops"])}
        rows.append(row | {"shortfall per pair": f"{short['mean']:z.4f} ± {short['high'] - short['mean']:.4f}"})
    return pd.DataFrame(rows)


def joint_power() -> pd.DataFrame:
    """1,000 drops at each of two radii; a drop that goes unsolved raises."""
    rows = []
    allocate(Scenario().draw(), "joint-power")
    for radius_m in (20, 160):
        runs = [timed(network, "joint-power") for network in networks(Scenario(d2d_radius_m=radius_m), 1000)]
        time_ms = [time_ms for time_ms, _ in runs]
        row = {"radius (m)": radius_m, "feasible drops, all solved": len(runs)}
        row["fallbacks"] = sum(result.fallbacks for _, result in runs)
        rows.append(row | {"mean (ms)": np.mean(time_ms), "99th percentile (ms)": np.percentile(time_ms, 99)})
    return pd.DataFrame(rows)


def joint_power_at_extremes(cases: int = 6000) -> pd.DataFrame:
    """Random cells of up to 30 x 30, with either objective, weights, any radius and cap, and margins down to 1e-9."""
    counts: Counter[str] = Counter()
    for case in range(cases):
        rng = np.random.default_rng(case)
        n, m = rng.integers(1, 31, 2)
        scenario = Scenario(
            n_pairs=n,
            n_cellular=m,
            bandwidth_hz=m * rng.choice([2e5, 1e6, 1e7]),
            d2d_radius_m=rng.choice([1, 5, 20, 160, 400]),
            objective=("utility", "sum-rate")[case % 2],
            weights=10 ** (rng.choice([0, 1, 3]) * rng.uniform(-1, 1, n)),
            rayleigh_by_channel=bool(rng.integers(2)),
        )
        beta, cap_dbm = rng.choice([0, 1e-9, 1e-9, 1e-6, 1e-3, 0.5, 3]), rng.choice([-30, 0, 23, 40])
        try:
            result = allocate(scenario.draw(case), "joint-power", beta, max_power_dbm=cap_dbm)
            counts["by CVXPY" if result.fallbacks else "certified"] += 1
        except InfeasibleDropError:
            counts["infeasible for cellular users"] += 1
        except (RuntimeError, ValueError):
            counts["wrong or missing"] += 1
    kinds = ("certified", "by CVXPY", "infeasible for cellular users", "wrong or missing")
    return pd.DataFrame([{"cases": cases} | {kind: counts[kind] for kind in kinds}])
