"""Whether schemes ran under one power cap. Chunks keep what shows that, so a sweep that resumes says it too."""

import math
from itertools import product
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from .._checks import warn
from ..allocation.power_warnings import excess_over_cap
from ..allocation.result import Allocation

COLUMNS = {"excess": pa.string(), "fixed_mw": pa.float64(), "chosen_mw": pa.float64()}


class Powers(NamedTuple):
    """What one chunk shows of a scheme's power. The last two are only for networks that name no power."""

    scheme: str  # its label
    excess: str | None  # in words, how far it passed the sweep's cap
    fixed_mw: float | None  # what a device may send, if the scheme keeps the fixed powers
    chosen_mw: float | None  # the same, if it chooses powers


def figures(result: Allocation, cap_dbm: float | None) -> dict[str, Any]:
    """A row's entry in one of `COLUMNS`, if it has any."""
    excess = excess_over_cap(result, cap_dbm)
    if excess:
        return {"excess": excess}

    network = result.network
    if network.has_cellular_users or network.nominal_d2d_power_mw is not None:
        return {}  # these networks name their powers, and the other two columns are for those that do not
    if result.max_power_dbm is None:  # the scheme kept the fixed powers
        return {"fixed_mw": network.d2d_mw_per_hz.max(initial=0) * network.bandwidth_hz.sum()}
    cap_mw = network.power_cap_mw(cap_dbm).max(initial=0)
    return {"chosen_mw": min(cap_mw, 10 ** (result.max_power_dbm / 10))}


def of_chunk(scheme: str, chunk: pa.Table) -> Powers:
    """The largest entry in each of `COLUMNS`."""
    largest = {name: pc.max(chunk[name]).as_py() for name in COLUMNS}
    return Powers(scheme, **largest)


def warn_if_unequal(chunks: list[Powers]) -> None:
    """Name each scheme that passed the cap, and the first two schemes whose caps differ."""
    for chunk in chunks:
        if chunk.excess:
            warn(f"{chunk.scheme!r} {chunk.excess}, so its scores are not comparable: repair=True scales it down")

    fixed = {chunk.fixed_mw: chunk.scheme for chunk in chunks if chunk.fixed_mw}
    chosen = {chunk.chosen_mw: chunk.scheme for chunk in chunks if chunk.chosen_mw}
    for fixed_mw, chosen_mw in product(fixed, chosen):
        if not math.isclose(fixed_mw, chosen_mw):
            warn(
                f"{chosen[chosen_mw]!r} may send {chosen_mw:.3g} mW per device and {fixed[fixed_mw]!r} {fixed_mw:.3g} "
                "mW, since these networks name no power. To compare schemes under one cap, give the networks a "
                "power_mw or, in a node table, a total_power_dbm"
            )
            return
