"""Powers that are not what the user expects: settings that have no effect, and pairs that send more than was typed."""

from collections.abc import Collection
from math import inf

import numpy as np

from .._checks import Array, listing, milliwatts, name_of, warn
from ..cell.frames import decibels
from ..cell.network import Network
from ..schemes.catalogue import Scheme, chooses_powers
from .result import Allocation

ROUNDING = 1.000001  # a power passes another only if it is this many times as high
NOMINAL_LEEWAY = 2  # in a cell, a typed power is a density, so a pair with some more spectrum is no surprise


def warn_of_power(result: Allocation) -> None:
    """Name the pairs that send more than the power that the user typed for them."""
    network = result.network
    if network.nominal_d2d_power_mw is not None:
        if result.max_power_dbm is None:  # the scheme used the fixed powers
            cause = "they send that power in each power_bandwidth_hz"
            mend = "For a device's whole power, use total_power_dbm"
        else:
            cause = "this scheme's cap is higher"
            mend = "Set max_power_dbm to that power"
        leeway = NOMINAL_LEEWAY if network.has_cellular_users else 1
        _warn_of_loud_pairs(result, network.nominal_d2d_power_mw, leeway, cause, mend)
    if network.max_d2d_power_mw is not None:
        _warn_of_loud_pairs(result, network.max_d2d_power_mw, 1, "their fixed power is over it", "Lower d2d_mw_per_hz")


def warn_of_fixed_power(schemes: Collection[Scheme], *, is_varied: bool) -> None:
    """Name the schemes that ignore the `d2d_power_dbm` that the user gave.

    One value is of use if any scheme reads it. Several values draw a flat line for each scheme that does not.
    """
    choosing = [scheme for scheme in schemes if chooses_powers(scheme)]
    if choosing and (is_varied or len(choosing) == len(schemes)):
        names = dict.fromkeys(map(name_of, choosing))  # each once, in order
        warn(
            f"d2d_power_dbm has no effect on {listing(names)}: such a scheme chooses its own powers, "
            "and max_power_dbm sets their cap"
        )


def warn_of_own_caps(network: Network, max_power_dbm: float | None) -> None:
    """Say so if `max_power_dbm` is over every cap that a device has of its own, since it cannot raise those."""
    own_mw = network.max_d2d_power_mw
    if max_power_dbm is None or own_mw is None:
        return
    capped = np.flatnonzero(own_mw < inf)
    if capped.size and ROUNDING * own_mw[capped].max() < milliwatts("max_power_dbm", max_power_dbm):
        each = (f"{network.pair_ids[i]} ({decibels(own_mw[i]):.3g} dBm)" for i in capped)
        warn(
            f"max_power_dbm is {max_power_dbm:g}, but a device's own cap holds: {listing(each, most=3)}. "
            "To send more, raise its total_power_dbm in the node table, or the network's max_d2d_power_mw"
        )


def excess_over_cap(result: Allocation, cap_dbm: float | None) -> str | None:
    """In words, how far a scheme that was allowed to pass the cap did so; None if it kept the cap."""
    if cap_dbm is None:
        return None
    sent_mw = result.d2d_power_mw.max(initial=0)
    cap_mw = result.network.power_cap_mw(cap_dbm).max(initial=0)
    if sent_mw > ROUNDING * cap_mw:
        return f"sends {sent_mw:.4g} mW per device, where max_power_dbm={cap_dbm:g} allows {cap_mw:.4g} mW"
    return None


def _warn_of_loud_pairs(result: Allocation, typed_mw: Array, leeway: float, cause: str, mend: str) -> None:
    """Name the pairs that send over `leeway` times `typed_mw`. `cause` and `mend` are words for the warning."""
    sent_mw = result.d2d_power_mw
    loud = np.flatnonzero(sent_mw > ROUNDING * leeway * typed_mw)
    if loud.size:
        each = (f"{result.network.pair_ids[i]} ({sent_mw[i]:.3g} mW instead of {typed_mw[i]:.3g} mW)" for i in loud)
        warn(f"pairs radiate more than the power typed, since {cause}: {listing(each, most=3)}. {mend}")
