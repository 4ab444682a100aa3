"""What the commands print: text for a person, or JSON for a program."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .._checks import listing
from ..allocation.result import Allocation
from ..files.export import TABLES
from ..files.tables.gains import BETWEEN_PAIRS, origin_of
from ..sweeps.stats import scoring_of, summarize


def allocation_text(result: Allocation) -> str:
    """A summary, a table of the pairs and one of the cellular users, and who comes off badly."""
    network = result.network
    paragraphs = ["\n".join(_summary_lines(result))]
    if network.n_pairs:
        paragraphs.append(_aligned(_pair_table(result)))
    if network.has_cellular_users:
        paragraphs.append(_aligned(_cellular_table(result)))

    unserved = result.pairs[~result.served]
    for why, ids in unserved.groupby("why_unserved")["pair"]:
        paragraphs.append(f"{listing(ids)} not served: {why}")
    missed = listing(result.channels["cellular"][result.missed_target])
    if missed:
        paragraphs.append(
            f"these cellular users are under their target even with no D2D, so their channels are not reused: {missed}"
        )
    return "\n\n".join(paragraphs) + "\n"


def _summary_lines(result: Allocation) -> Iterator[str]:
    """The lines above the tables: who is served, the score and its bound, and where the gains came from."""
    network = result.network
    total_mbps = result.d2d_rate_mbps.sum()
    yield f"{result.scheme}: {result.served.sum()} of {network.n_pairs} pairs served, {total_mbps:.2f} Mbit/s in all"
    if network.scoring.counts_cellular and network.has_cellular_users:
        yield f"the cellular users keep {result.cellular_rate_mbps.sum():.2f} Mbit/s, which the score includes"
    yield f"score {result.score:.4f}, {_bound_and_gap(result)}"
    yield f"objective: {network.scoring.label}"
    if result.bound_covers:
        yield f"the bound covers {result.bound_covers}"
    if not network.has_cellular_users and not result.simultaneous:
        yield "these links take turns: --scheme reuse lets them send at once, which may give far more"

    sources = {"gains": network.gain_sources, "gains between pairs": _sources_between_pairs(result)}
    for gains, counts in sources.items():
        if counts:
            yield f"{gains}: " + listing(f"{count} {source}" for source, count in counts.items())


def _bound_and_gap(result: Allocation) -> str:
    """Words for the upper bound, and for how far the score is below it."""
    if result.upper_bound is None:
        return "no upper bound"
    gap = max(result.upper_bound - result.score, 0)
    return f"upper bound {result.upper_bound:.4f}, gap {gap:.4f}"


def _pair_table(result: Allocation) -> pd.DataFrame:
    """The table of pairs, with the channels that each one holds, and cut to fit a terminal."""
    table = result.pairs.set_index("pair", drop=False)
    shares_by_pair = result.shares.groupby("pair")
    table["least_sinr_db"] = shares_by_pair["sinr_db"].min()
    heading = "reuses" if result.network.has_cellular_users else "channels"
    table[heading] = shares_by_pair["cellular"].agg(listing)
    return table.drop(columns=["n_channels", "why_unserved", "weighted_rate_mbps"], errors="ignore")


def _cellular_table(result: Allocation) -> pd.DataFrame:
    """The table of cellular users. Their utility loss and its limit, beta, are shown only if some limit is finite."""
    columns = ["cellular", "total_power_dbm", "sinr_db", "rate_alone_mbps", "rate_mbps"]
    if np.isfinite(result.beta).any():
        columns += ["utility_loss", "beta"]
    return result.channels[[*columns, "n_pairs"]]


def _aligned(table: pd.DataFrame) -> str:
    """A table as text, with three decimals. The format's "z" prints -0.000 as 0.000."""
    return table.to_string(index=False, na_rep="-", float_format="{:z.3f}".format)


def allocation_json(result: Allocation) -> str:
    """Everything. A value that is not finite is null."""
    everything = {
        "scheme": result.scheme,
        "score": result.score,
        "upper_bound": result.upper_bound,
        "bound_covers": result.bound_covers,
        "objective": result.network.objective,
        "scoring": result.network.scoring.label,
        "gain_sources": result.network.gain_sources,
        "gain_sources_between_pairs": _sources_between_pairs(result),
        **{name: getattr(result, name).to_dict("records") for name in TABLES},
    }
    # Python writes NaN and Infinity, which JSON does not allow. Reading the text back turns them into None.
    finite = json.loads(json.dumps(everything), parse_constant=lambda _: None)
    return json.dumps(finite, indent=2)


def _sources_between_pairs(result: Allocation) -> dict[str, int] | None:
    """How many gains between pairs were measured, modelled and so on. They matter only if pairs send at once."""
    from_tables = origin_of(result.network)  # None unless the network was read from tables
    if from_tables and result.simultaneous:
        return from_tables.of(BETWEEN_PAIRS).counts
    return None


def sweep_summary(table: pd.DataFrame) -> pd.DataFrame:
    """For each point and scheme, the mean score per pair with its interval, and the fraction of pairs served."""
    summary = summarize(table).rename(columns={"mean": "score_per_pair"})
    summary["served_fraction"] = summarize(table, "served_fraction")["mean"]
    return summary


def sweep_text(table: pd.DataFrame, summary: pd.DataFrame, chunks: Path) -> str:
    """The summary of a sweep's table, and how to read it."""
    rows = summary.to_string(index=False, float_format="{:.4g}".format)
    objectives = " or ".join(scoring_of(table).unique())
    return (
        f"{rows}\n\n"
        f"objective: {objectives}. low and high are the ends of the 95% confidence interval of the mean score per "
        "pair\n\n"
        f"chunks to resume from are in {chunks}"
    )
