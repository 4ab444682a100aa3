"""The words that stand for a sweep's columns and values, on axes and in legends."""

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
    """One value of a column, such as "beta 0.5"."""
    if column in ("scoring", "variant"):  # their values are names already
        return as_text(value)
    return f"{column} {as_text(value)}"


def as_text(value: Any) -> str:
    """A swept value, of which a missing one stands for None."""
    return "none" if pd.isna(value) else str(value)
