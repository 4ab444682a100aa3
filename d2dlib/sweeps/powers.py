"""Whether schemes ran under one power cap. Chunks keep what shows that, so a sweep that resumes says it too."""

import math
from itertools import product
from typing import Any

import pyarrow as pa

from .. import _checks as check
from ..allocation.power_warnings import excess_over_cap
from ..allocation.result import Allocation

COLUMNS = {"excess": pa.string(), "fixed_mw": pa.float64(), "chosen_mw": pa.float64()}


def figures(result: Allocation, job: dict[str, Any]) -> dict[str, Any]:
    """An own scheme's excess over the sweep's cap; or, on a plain matrix with no power, a device's cap."""
    network, cap_dbm = result.network, job.get("max_power_dbm")
    cap_mw = network.power_cap_mw(cap_dbm).max(initial=0)
    excess = excess_over_cap(result, cap_dbm)
    if excess:
        return {"excess": excess}
    if network.has_cellular_users or network.nominal_d2d_power_mw is not None:
        return {}
    if result.max_power_dbm is None:
        return {"fixed_mw": network.d2d_mw_per_hz.max(initial=0) * network.bandwidth_hz.sum()}
    return {"chosen_mw": min(cap_mw, 10 ** (result.max_power_dbm / 10))}


def warn(found: list[tuple[Any, ...]]) -> None:
    """Name unequal caps, given for each chunk its scheme's label and the largest of each of `COLUMNS`."""
    fixed, chosen = {}, {}
    for scheme, excess, fixed_mw, chosen_mw in found:
        fixed[fixed_mw] = chosen[chosen_mw] = scheme
        if excess:
            check.warn(f"{scheme!r} {excess}, so its scores are not comparable: repair=True scales it down")
    for fixed_mw, chosen_mw in product(filter(None, fixed), filter(None, chosen)):
        if not math.isclose(fixed_mw, chosen_mw):
            return check.warn(
                f"{chosen[chosen_mw]!r} may send {chosen_mw:.3g} mW a device and {fixed[fixed_mw]!r} {fixed_mw:.3g} "
                "mW, since these networks name no power. To compare schemes under one cap, give the networks a power_mw"
            )
