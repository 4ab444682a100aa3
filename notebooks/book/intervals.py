"""Means with their 95% confidence intervals, as the chapters print them."""

import pandas as pd


def fraction_lost(whole: pd.Series, kept: pd.Series) -> pd.Series:
    """From two measures of the same drops, a value for each drop whose mean is 1 - mean(kept) / mean(whole).

    This is the ratio's linearisation, so `summarize` gives the ratio's interval too.
    """
    ratio = kept.mean() / whole.mean()
    deviation = (kept - ratio * whole) / whole.mean()  # how far each drop pulls the ratio; their mean is 0
    return 1 - ratio - deviation


def interval(summary: pd.DataFrame, digits: int = 3, factor: float = 1) -> pd.Series:
    """Rows of `summarize` or `paired_difference` as "mean ± half the 95% interval", indexed by their groups.

    Both numbers are multiplied by `factor`, and printed with `digits` decimals.
    """
    groups = list(summary.columns[: summary.columns.get_loc("mean")])
    if groups:
        summary = summary.set_index(groups)
    means = factor * summary["mean"]
    half_widths = factor * summary["high"] - means
    return means.combine(half_widths, lambda mean, half_width: f"{mean:z.{digits}f} ± {half_width:.{digits}f}")
