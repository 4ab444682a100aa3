"""The words that stand for a sweep's columns and values, on axes and in legends."""

import re
from typing import Any

import pandas as pd

from ..sweeps.plan import PAPER_SCORING
from ..sweeps.stats import SCORES, scoring_of
from .style import literal

LABELS = {
    "n_pairs": "number of D2D pairs",
    "n_cellular": "number of cellular users",
    "d2d_radius_m": "D2D radius (m)",
    "d2d_power_dbm": "D2D power (dBm)",
    "beta": r"margin $\beta$",
    "rounds": "round limit",
    "gain_error_db": "error in the gains (dB)",
    "backoff_db": "back-off (dB)",
    "loss_probability": "fraction of price messages lost",
    "max_delay_rounds": "largest delay (rounds)",
    "score": "sum of D2D utilities",
    "score_per_pair": "score per pair (utility)",
    "gap_per_pair": "gap to the bound, per pair",
    "served_fraction": "fraction of pairs served",
    "d2d_throughput_mbps": "D2D throughput (Mbit/s)",
    "cellular_throughput_mbps": "cellular throughput (Mbit/s)",
    "total_throughput_mbps": "total throughput (Mbit/s)",
    "min_d2d_sinr_db": "SINR target of the pairs (dB)",
    "jain_fairness": "Jain's fairness of rates",
    "mean_power_mw": "power per pair (mW)",
    "cellular_sum_utility": "sum of cellular utilities",
    "mean_cellular_loss": "mean cellular loss",
    "over_beta_fraction": r"fraction losing more than $\beta$",
    "over_budget_fraction": "fraction over budget",
    "d2d_utility": "utility of a D2D pair",
    "cellular_utility": "utility of a cellular user",
    "cellular_loss": "utility lost by a cellular user",
    "min_cellular_sinr_db": "cellular SINR target (dB)",
    "min_cellular_rate_mbps": "cellular rate target (Mbit/s)",
    "cellular_sinr_db": "SINR of a cellular user (dB)",
    "mean_cellular_sinr_db": "mean cellular SINR (dB)",
    "worst_cellular_sinr_db": "worst cellular SINR (dB)",
    "missed_target_fraction": "fraction under target with no D2D",
}
# A legend has little room, so these columns have a shorter form there. The value takes the place of {}.
_IN_A_LEGEND = {
    "scoring": "{}",
    "variant": "{}",
    "n_pairs": "{} pairs",
    "n_cellular": "{} cellular users",
    "beta": r"$\beta$ = {}",
}
_ONE_OF = {"n_pairs": "1 pair", "n_cellular": "1 cellular user"}
_NAME_AND_UNIT = re.compile(r"(.+) \((.+)\)")  # such as "D2D radius (m)"
# Under another objective than the paper's, its name and unit take the place of {}.
_OF_ANY_OBJECTIVE = {
    "score": "{}",
    "score_per_pair": "{} per pair",
    "upper_bound": "bound on the {}",
    "gap_per_pair": "gap to the bound per pair,\n{}",
    "d2d_utility": "a pair's part of the {}",
}


def axis_label(table: pd.DataFrame, column: str) -> str:
    """What a column holds, with its unit."""
    if column in SCORES:
        scorings = scoring_of(table).unique()
        if any(scorings != PAPER_SCORING):
            return _OF_ANY_OBJECTIVE[column].format(literal("\nor ".join(scorings)))
    return LABELS.get(column, literal(column))


def legend_label(column: str, value: Any) -> str:
    """One value of a column, such as "25 pairs" or "D2D radius = 20 m". A column with no label keeps its name."""
    text = literal(as_text(value))
    if column in _ONE_OF and value == 1:
        return _ONE_OF[column]
    if column in _IN_A_LEGEND:
        return _IN_A_LEGEND[column].format(text)
    if column not in LABELS:
        return f"{literal(column)} = {text}"

    with_unit = _NAME_AND_UNIT.fullmatch(LABELS[column])
    if not with_unit:
        return f"{LABELS[column]} = {text}"
    name, unit = with_unit.groups()
    if pd.isna(value):
        return f"no {name}"
    return f"{name} = {text} {unit}"


def as_text(value: Any) -> str:
    """A swept value, of which a missing one stands for None."""
    if pd.isna(value):
        return "none"
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return str(value)
