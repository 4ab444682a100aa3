"""An allocation as the command prints it: text for a person, or JSON for a program."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._checks import listing
from ..allocation.result import Allocation
from ..files.export import TABLES
from ..files.tables.gains import BETWEEN_PAIRS, origin_of


def as_lines(result: Allocation) -> Iterator[str]:
    """A summary, a table of the pairs and one of the cellular users, and who comes off badly."""
    network, bound, pairs, channels = result.network, result.upper_bound, result.pairs, result.channels
    gap = "no upper bound" if bound is None else f"upper bound {bound:.4f}, gap {max(bound - result.score, 0):.4f}"
    yield (
        f"{result.scheme}: {result.served.sum()} of {len(pairs)} pairs served, "
        f"{result.d2d_rate_mbps.sum():.2f} Mbit/s in all\n"
        f"score {result.score:.4f}, {gap}\n"
        f"objective: {network.scoring.label}"
    )
    if result.bound_covers:
        yield f"the bound covers {result.bound_covers}"
    if not (network.has_cellular_users or result.simultaneous):
        yield "these links take turns: --scheme reuse lets them send at once, which may give far more"
    for what, counts in ("gains", network.gain_sources), ("gains between pairs", _sources_between_pairs(result)):
        if counts:
            yield f"{what}: {listing(f'{n} {source}' for source, n in counts.items())}"

    held = result.shares.groupby("pair")
    table = pairs.set_index("pair", drop=False)
    table["least_sinr_db"] = held["sinr_db"].min()
    table["reuses" if network.has_cellular_users else "channels"] = held["cellular"].agg(listing)
    if len(table):
        yield _aligned(table.drop(columns=["n_channels", "why_unserved", "weighted_rate_mbps"], errors="ignore"))
    if network.has_cellular_users:
        margins = ["utility_loss", "beta"] if np.isfinite(result.beta).any() else []
        columns = ["cellular", "total_power_dbm", "sinr_db", "rate_alone_mbps", "rate_mbps", *margins, "n_pairs"]
        yield _aligned(channels[columns])

    for why, ids in pairs[~result.served].groupby("why_unserved")["pair"]:
        yield f"\n{listing(ids)} not served: {why}"
    if missed := listing(channels["cellular"][result.missed_target]):
        yield f"\nunder their target even with no D2D, and so not reused: {missed}"


def _aligned(table: pd.DataFrame) -> str:
    return "\n" + table.to_string(index=False, na_rep="-", float_format="{:z.3f}".format)


def as_json(result: Allocation) -> str:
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
    return json.dumps(json.loads(json.dumps(everything), parse_constant=lambda _: None), indent=2)


def _sources_between_pairs(result: Allocation) -> dict[str, int] | None:
    origin = origin_of(result.network)
    return origin.of(BETWEEN_PAIRS).counts if origin and result.simultaneous else None
