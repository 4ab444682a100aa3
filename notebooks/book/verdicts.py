"""The paper's claims, their criteria and our verdicts, for chapter 7 and for the report of `make figures`."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d2dlib import Scenario, summarize

CENTRALIZED = "centralized"
DISTRIBUTED = "distributed"
# Where a table varies one of these, the claims are read at this value. study.toml lists it among the others.
REFERENCE_POINT = {"n_pairs": 25, "d2d_radius_m": 20, "beta": 0.5}


class Claim(NamedTuple):
    """A claim holds if the mean of its `values`, one for each drop, lies between `least` and `most`."""

    values: pd.Series
    least: float = -np.inf
    most: float = np.inf
    converted: bool = False  # from a difference in utility to a percentage of the rate
    of_pairs: bool = True  # or else of the cellular users


def per_drop(table: pd.DataFrame, scheme: str, value: str = "score_per_pair", **changes: float) -> pd.Series:
    """One value for each drop, at the reference point with these changes."""
    varied = [name for name in REFERENCE_POINT if name in table and table[name].nunique() > 1]
    point = {"scheme": scheme} | {name: REFERENCE_POINT[name] for name in varied} | changes
    here = np.all([table[name] == wanted for name, wanted in point.items()], axis=0)
    if not here.any():
        raise ValueError(f"the table has no rows with {point}")
    return table[here].set_index("drop")[value]


def summary(values: pd.Series) -> pd.DataFrame:
    """The mean over drops and its 95% interval, as one row of `summarize`."""
    return summarize(values.reset_index(name="value"), "value")


def with_score_per_pair(table: pd.DataFrame) -> pd.DataFrame:
    """A table that stores the summed score, with the score per pair beside it."""
    return table.assign(score_per_pair=table["score"] / table["n_pairs"])


def about_10_percent(loss: pd.Series) -> Claim:
    """We read "about 10%" as a loss of 5% to 15% of the rate."""
    return Claim(loss, least=5, most=15, converted=True)


def overlaps(cellular_loss: pd.Series) -> Claim:
    """The cellular users' curves with and without D2D overlap if they lose at most 10% of their rate."""
    return Claim(cellular_loss, least=0, most=10, converted=True, of_pairs=False)


def converges(gap_per_pair: pd.Series) -> Claim:
    """An algorithm has converged if its score is within 0.01 of its bound, per pair."""
    return Claim(gap_per_pair, most=0.01)


def claims(pairs: pd.DataFrame, radius: pd.DataFrame, beta: pd.DataFrame) -> dict[str, Claim]:
    """The paper's claims, measured on tables that vary the number of pairs, the radius and beta."""
    loss_at_25 = per_drop(pairs, CENTRALIZED) - per_drop(pairs, DISTRIBUTED)
    loss_at_50 = per_drop(pairs, CENTRALIZED, n_pairs=50) - per_drop(pairs, DISTRIBUTED, n_pairs=50)
    fall_with_radius = per_drop(radius, DISTRIBUTED) - per_drop(radius, DISTRIBUTED, d2d_radius_m=160)
    rise_with_beta = per_drop(beta, DISTRIBUTED) - per_drop(beta, DISTRIBUTED, beta=0.1)
    return {
        "about 10% loss, 25 pairs": about_10_percent(loss_at_25),
        "about 10% loss, 50 pairs": about_10_percent(loss_at_50),
        "gap shrinks with more pairs": Claim(loss_at_25 - loss_at_50, least=0),
        "cellular overlap, distributed": overlaps(per_drop(pairs, DISTRIBUTED, "mean_cellular_loss")),
        "cellular overlap, centralized": overlaps(per_drop(pairs, CENTRALIZED, "mean_cellular_loss")),
        "falls fast with radius": Claim(fall_with_radius, least=50, most=100, converted=True),
        "algorithm converges": converges(per_drop(pairs, DISTRIBUTED, "gap_per_pair")),
        "depends on beta": Claim(rise_with_beta, least=0),
    }


def judge(claim: Claim, scenario: Scenario | None = None) -> dict[str, Any]:
    """The verdict on a claim and the measurement behind it, from drops of this scenario or of the default one."""
    scenario = scenario or Scenario()
    row = summary(claim.values).iloc[0]
    interval = row[["low", "mean", "high"]]
    undefined = _why_undefined(claim, scenario)
    converted = claim.converted and not undefined
    if converted:
        interval = 100 * scenario.utility.rate_loss(interval)
    low, mean, high = interval

    note = ""
    if undefined:
        verdict = "not defined"
        note = undefined
    elif claim.least <= low and high <= claim.most:
        verdict = "holds"
    elif high < claim.least or low > claim.most:
        verdict = "fails"
    else:
        verdict = "unclear"
        note = _why_unclear(claim, low, high)

    text = f"{mean:.1f} ± {high - mean:.1f}%" if converted else f"{mean:.4f} ± {high - mean:.4f}"
    return {
        "utility difference": text,
        "verdict": verdict,
        "note": note,
        "drops": int(row["drops"]),
        "mean": mean,
        "converted": converted,
    }


def _why_undefined(claim: Claim, scenario: Scenario) -> str:
    """Why a claim's criterion cannot be applied, or "" if it can."""
    if claim.values.isna().all():
        return "no drop gives this figure"
    if not claim.converted:
        return ""
    if scenario.utility.logarithm is None:
        return "the utility is not a logarithm, so this difference cannot be converted to a loss of rate"
    if claim.of_pairs and (scenario.objective != "utility" or scenario.weights is not None):
        return "the score is not the pairs' plain utility, so this difference cannot be converted to a loss of rate"
    return ""


def _why_unclear(claim: Claim, low: float, high: float) -> str:
    """Why the confidence interval from `low` to `high` neither confirms nor refutes a claim."""
    unit = "%" if claim.converted else ""
    spanned = [f"{limit:g}{unit}" for limit in (claim.least, claim.most) if low <= limit <= high]
    if not spanned:
        return "these drops give no confidence interval"
    interval = f"{low:.3g}{unit} to {high:.3g}{unit}"
    return f"the 95% interval, {interval}, spans the threshold {' and '.join(spanned)}; more drops may settle it"


def main(
    pairs: pd.DataFrame, radius: pd.DataFrame, beta: pd.DataFrame, scenario: Scenario | None = None
) -> pd.DataFrame:
    """The verdicts under our assumptions, from the study's tables of these names. The index is the claim."""
    return _judged(claims(pairs, with_score_per_pair(radius), beta), scenario)


def without_recovery(pairs: pd.DataFrame, unaided: pd.DataFrame, scenario: Scenario | None = None) -> pd.DataFrame:
    """The verdicts on the paper's algorithm alone. The index is the scheme, the claim and the number of pairs.

    `unaided` holds that algorithm's scores without our recovery step. `pairs` gives the optimum and the dual bound, on
    the same drops.
    """
    pairs = pairs[pairs["drop"].isin(unaided["drop"])]
    measured = {}
    for n_pairs in (25, 50):  # as in `claims`
        optimum = per_drop(pairs, CENTRALIZED, n_pairs=n_pairs)
        recovered = per_drop(pairs, DISTRIBUTED, n_pairs=n_pairs)
        bound = recovered + per_drop(pairs, DISTRIBUTED, "gap_per_pair", n_pairs=n_pairs)  # only the gap is stored
        for scheme in unaided["scheme"].unique():
            score = per_drop(unaided, scheme, n_pairs=n_pairs)
            measured[scheme, "about 10% loss", n_pairs] = about_10_percent(optimum - score)
            measured[scheme, "algorithm converges", n_pairs] = converges(bound - score)
    return _judged(measured, scenario).rename_axis(["scheme", "claim", "pairs"]).sort_index()


def by_assumption(assumptions: pd.DataFrame, scenario: Scenario | None = None) -> pd.DataFrame:
    """The verdicts under each variant of our assumptions. The index is the variant and the claim."""
    measured = {}
    for variant, rows in assumptions.groupby("variant", sort=False):
        # This one table varies the number of pairs, the radius and beta, so it serves as all three.
        for name, claim in claims(rows, rows, rows).items():
            measured[variant, name] = claim
    return _judged(measured, scenario).rename_axis(["variant", "claim"])


def _judged(measured: dict[Any, Claim], scenario: Scenario | None) -> pd.DataFrame:
    """A table with the verdict on each claim, indexed by the keys of `measured`."""
    rows = [judge(claim, scenario) for claim in measured.values()]
    return pd.DataFrame(rows, index=pd.Index(list(measured)))
