"""The channel models beside the paper's: those of LTE and 3GPP, and a user's function.

The coefficients are those of the standards, which docs/model.md names.
"""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy import log10

from .. import _checks as check
from .._checks import Array

DEVICE_HEIGHT_M = 1.5
ENVIRONMENT_HEIGHT_M = 1  # in TR 38.901, the breakpoint counts antenna heights from this far above the ground
LIGHT_M_PER_NS = 0.3
ALWAYS_IN_SIGHT_M = 18  # in TR 38.901, a link this short always has a line of sight
SIDELINK_SHORTEST_M = 3.0  # where the fit starts; nearer links count as this long
SIDELINK_EFFECTIVE_HEIGHT_M = 0.8
CARRIERS_GHZ = {"uma": (0.5, 100), "umi": (0.5, 100), "sidelink": (1.5, 2.17)}  # the range of each fit
DISTANCES_M = {"uma": (10, 5000), "umi": (10, 5000)}  # along the ground, from Table 7.4.1-1 of TR 38.901


class Model(NamedTuple):
    """A standard model. Each pair of values is for a link with a line of sight, and for one without."""

    loss_db: Callable[[Array, float], tuple[Array, Array]]  # the median, from metres and GHz
    shadowing_db: tuple[float, float]
    los_decay_m: float = inf  # how fast the line of sight is lost with distance


def pathloss_db(model: Any, distance_m: Array, los: Any, carrier_ghz: float) -> Array:
    """The median path loss of any model but the paper's."""
    if callable(model):
        return _own_model_db(model, distance_m)
    check.choice("channel model", model, ("paper", *MODELS))
    check_carrier(model, carrier_ghz)
    clear_db, blocked_db = MODELS[model].loss_db(distance_m, carrier_ghz)
    return np.where(los, clear_db, blocked_db)


def shadowing_db(model: Any, los: Any) -> Any:
    """The standard deviation of its shadowing. A user's function has none."""
    if callable(model):
        return 0.0
    clear_db, blocked_db = MODELS[model].shadowing_db
    return np.where(los, clear_db, blocked_db)


def los_probability(model: Any, distance_m: Any) -> Array:
    """The probability that a link of this length has a line of sight.

    `model` is as in `pathloss_db`. Only "uma", "umi" and "sidelink" model a blocked line of sight.
    The other models give 1.
    """
    distance_m = np.asarray(distance_m, dtype=float)
    if not uses_carrier(model):
        return np.ones_like(distance_m)
    least_probability = ALWAYS_IN_SIGHT_M / np.maximum(distance_m, ALWAYS_IN_SIGHT_M)
    decay = np.exp(-distance_m / MODELS[model].los_decay_m)
    return least_probability + decay * (1 - least_probability)


def uses_carrier(model: Any) -> bool:
    """Whether the model's loss depends on the carrier."""
    return isinstance(model, str) and model in CARRIERS_GHZ


def check_carrier(model: Any, carrier_ghz: float) -> None:
    """Refuse a carrier that the model's fit does not cover."""
    if not uses_carrier(model):
        return
    low, high = CARRIERS_GHZ[model]
    if not low <= carrier_ghz <= high:
        raise ValueError(
            f"carrier_ghz is {carrier_ghz:g}, but {model!r} covers {low} to {high} GHz. For another carrier, "
            "give a function from metres to dB, such as d2d_channel=lambda d: 47.9 + 20 * np.log10(d)"
        )


def covers(model: Any, distance_m: Any) -> Any:
    """Whether the model is defined at each of these distances. Most models state no limits."""
    nearest_m, farthest_m = (0, inf)
    if isinstance(model, str) and model in DISTANCES_M:
        nearest_m, farthest_m = DISTANCES_M[model]
    return (nearest_m <= distance_m) & (distance_m <= farthest_m)


def out_of_range(model: Any, culprits: str, mend: str) -> str:
    """The warning for what a model does not cover."""
    nearest_m, farthest_m = DISTANCES_M[model]
    return (
        f"{model!r} is defined from {nearest_m} to {farthest_m:,} m from the base station, so it is extrapolated "
        f"for {culprits}. {mend}, or give bs_channel a function from metres to dB"
    )


def _own_model_db(model: Callable[[Array], Any], distance_m: Array) -> Array:
    """Call a user's function, and refuse what cannot be a loss for each distance."""
    name = f"the path loss from {getattr(model, '__name__', 'the channel function')}"
    loss_db = check.array(name, model(distance_m))
    if loss_db.shape != distance_m.shape:
        raise ValueError(
            f"{name} has shape {loss_db.shape}: return one value for each distance, in the shape {distance_m.shape}"
        )
    if loss_db.size and loss_db.max() <= 1:  # a linear gain is at most 1
        raise ValueError(f"{name} is at most {loss_db.max():g}: return a positive loss in dB, not a gain")
    return loss_db


def _lte_db(at_1_km_db: float, per_decade_db: float, distance_m: Array, ghz: float) -> tuple[Array, Array]:
    """A straight line in the logarithm of the distance, whatever the carrier and the line of sight."""
    loss_db = at_1_km_db + per_decade_db * log10(distance_m / 1e3)
    return loss_db, loss_db


def _tr38901_geometry(distance_m: Array, ghz: float, bs_height_m: float) -> tuple[Array, Any, float]:
    """log10 of the 3-D distance, whether the link ends before the breakpoint, and the breakpoint's term.

    Past the breakpoint, the reflection from the ground makes the loss grow faster.
    """
    rise_m = bs_height_m - DEVICE_HEIGHT_M
    effective_bs_m = bs_height_m - ENVIRONMENT_HEIGHT_M
    effective_device_m = DEVICE_HEIGHT_M - ENVIRONMENT_HEIGHT_M
    breakpoint_m = 4 * effective_bs_m * effective_device_m * ghz / LIGHT_M_PER_NS
    log_distance = log10(np.hypot(distance_m, rise_m))
    log_breakpoint = log10(breakpoint_m**2 + rise_m**2)
    return log_distance, distance_m <= breakpoint_m, log_breakpoint


def _uma_db(distance_m: Array, ghz: float) -> tuple[Array, Array]:
    """The urban macro cell of TR 38.901."""
    log_distance, before_breakpoint, log_breakpoint = _tr38901_geometry(distance_m, ghz, bs_height_m=25)
    distance_db = np.where(before_breakpoint, 22 * log_distance, 40 * log_distance - 9 * log_breakpoint)
    clear_db = 28 + 20 * log10(ghz) + distance_db
    blocked_db = 13.54 + 39.08 * log_distance + 20 * log10(ghz)
    return clear_db, np.maximum(clear_db, blocked_db)


def _umi_db(distance_m: Array, ghz: float) -> tuple[Array, Array]:
    """The urban micro cell of TR 38.901."""
    log_distance, before_breakpoint, log_breakpoint = _tr38901_geometry(distance_m, ghz, bs_height_m=10)
    distance_db = np.where(before_breakpoint, 21 * log_distance, 40 * log_distance - 9.5 * log_breakpoint)
    clear_db = 32.4 + 20 * log10(ghz) + distance_db
    blocked_db = 22.4 + 35.3 * log_distance + 21.3 * log10(ghz)
    return clear_db, np.maximum(clear_db, blocked_db)


def _sidelink_db(distance_m: Array, ghz: float) -> tuple[Array, Array]:
    """WINNER+ B1 between two devices, and never less than the loss in free space."""
    distance_m = np.maximum(distance_m, SIDELINK_SHORTEST_M)
    log_distance = log10(distance_m)
    log_carrier = log10(ghz)
    log_height = log10(DEVICE_HEIGHT_M)

    breakpoint_m = 4 * SIDELINK_EFFECTIVE_HEIGHT_M**2 * ghz / LIGHT_M_PER_NS
    near_db = 22.7 * log_distance + 27 + 20 * log_carrier
    far_db = 40 * log_distance + 7.56 - 2 * 17.3 * log10(SIDELINK_EFFECTIVE_HEIGHT_M) + 2.7 * log_carrier
    clear_db = np.where(distance_m <= breakpoint_m, near_db, far_db)

    blocked_db = (44.9 - 6.55 * log_height) * log_distance + 5.83 * log_height + 14.78 + 34.97 * log_carrier - 5
    free_space_db = 20 * log_distance + 46.4 + 20 * log10(ghz / 5)
    return np.maximum(clear_db, free_space_db), np.maximum(blocked_db, free_space_db)


MODELS = {
    "lte-macro": Model(partial(_lte_db, 128.1, 37.6), shadowing_db=(8.0, 8.0)),
    "lte-d2d": Model(partial(_lte_db, 148.0, 40.0), shadowing_db=(10.0, 10.0)),
    "uma": Model(_uma_db, shadowing_db=(4.0, 6.0), los_decay_m=63.0),
    "umi": Model(_umi_db, shadowing_db=(4.0, 7.82), los_decay_m=36.0),
    "sidelink": Model(_sidelink_db, shadowing_db=(7.0, 7.0), los_decay_m=36.0),
}
