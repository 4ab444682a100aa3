"""Whether schemes ran under one power cap. Chunks keep what shows that, so a sweep that resumes says it too."""

import math
from functools import wraps
from itertools import product
from typing import Any

import pyarrow as pa

from .. import _checks as check
from ..allocation.result import Allocation
from ..schemes import keywords_of, name_of

COLUMNS = {"excess": pa.string(), "fixed_mw": pa.float64(), "chosen_mw": pa.float64()}
MOST_DBM = 50.0  # the highest cap that `allocate` finds plausible


def repairs(job: dict[str, Any]) -> bool:
    """Whether `allocate` will scale this job's answers down until they fit."""
    return bool(job.get("repair")) and "repair" not in keywords_of(job["scheme"])


def lenient(job: dict[str, Any]) -> dict[str, Any]:
    """The keywords for `allocate`. An own scheme is told the sweep's cap if it takes one, but is free to pass it."""
    scheme, cap_dbm = job["scheme"], job.get("max_power_dbm")
    if isinstance(scheme, str) or cap_dbm is None or repairs(job):
        return job

    @wraps(scheme)
    def told(network: Any, **options: Any) -> Any:
        if "max_power_dbm" in options:
            options["max_power_dbm"] = cap_dbm
        return scheme(network, **options)

    told.__name__ = name_of(scheme)  # a partial or an object has none for `wraps` to copy
    return job | {"scheme": told, "max_power_dbm": max(cap_dbm, MOST_DBM)}


def figures(result: Allocation, job: dict[str, Any]) -> dict[str, Any]:
    """An own scheme's excess over the sweep's cap; or, on a plain matrix with no power, a device's cap."""
    network, cap_dbm = result.network, job.get("max_power_dbm")
    sent_mw, cap_mw = result.d2d_power_mw.max(initial=0), network.power_cap_mw(cap_dbm).max(initial=0)
    if cap_dbm is not None and sent_mw > 1.000001 * cap_mw:  # `allocate` holds a built-in scheme to it
        return {"excess": f"sends {sent_mw:.4g} mW a device, where max_power_dbm={cap_dbm:g} allows {cap_mw:.4g} mW"}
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
