"""The channel: path loss from the 2-D distance in metres, shadowing and fading.

The paper's model is ``g = K d**-alpha xi``, with log-normal shadowing xi. Fading and the 3GPP models are our additions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Array

__all__ = ["los_probability", "pathloss_db"]

ChannelModel = str | Callable[[Array], ArrayLike]

BS_MODELS = ("paper", "lte-macro", "uma", "umi")
D2D_MODELS = ("paper", "lte-d2d", "sidelink")
DEVICE_HEIGHT_M = 1.5
_LIGHT_M_PER_NS = 0.3
_CARRIER_RANGE_GHZ = {"uma": (0.5, 100.0), "umi": (0.5, 100.0), "sidelink": (1.5, 2.17)}
_LOS_DECAY_M = {"uma": 63.0, "umi": 36.0, "sidelink": 36.0}
_SHADOWING_DB = {  # with and without line of sight
    "lte-macro": (8.0, 8.0),
    "lte-d2d": (10.0, 10.0),
    "uma": (4.0, 6.0),
    "umi": (4.0, 7.82),
    "sidelink": (7.0, 7.0),
}


def gain(loss_db: Any, shadow_db: Any = 0.0, fading: Any = 1.0, antenna_db: float = 0.0) -> Any:
    """The linear power gain of a link, at most 1.

    `shadow_db` is a normal draw with the spread `shadowing_db`. For Rayleigh fading, `fading` is |h|^2: an
    exponential draw with mean 1.

    Examples
    --------
    >>> float(gain(pathloss_db("paper", 100), shadow_db=10))
    1e-09
    """
    return np.minimum(fading * 10 ** ((shadow_db - loss_db + antenna_db) / 10), 1.0)


def pathloss_db(
    model: ChannelModel,
    distance_m: ArrayLike,
    *,
    los: Any = True,
    carrier_ghz: float = 2.0,
    constant: float = 1e-2,
    exponent: float = 4.0,
) -> Array:
    """Median path loss of a model.

    Parameters
    ----------
    model
        "paper", "lte-macro", "lte-d2d", "uma", "umi", "sidelink", or a function from metres to dB.
    los, carrier_ghz
        Line of sight (one flag, or one a distance) and carrier, for "uma", "umi" and "sidelink".
    constant, exponent
        K and alpha of the paper's gain ``K d**-alpha``.

    Examples
    --------
    >>> float(pathloss_db("paper", 100))
    100.0
    """
    distance = check.array("distance_m", distance_m)
    check.every("distance_m", distance, distance > 0, "it must be positive")
    if callable(model):
        return _own_model_db(model, distance)
    check.choice("channel model", model, dict.fromkeys(BS_MODELS + D2D_MODELS))
    check_carrier(model, carrier_ghz)
    if model == "paper":
        return 10 * exponent * np.log10(distance) - 10 * np.log10(constant)
    if model == "lte-macro":
        return 128.1 + 37.6 * np.log10(distance / 1e3)
    if model == "lte-d2d":
        return 148.0 + 40.0 * np.log10(distance / 1e3)
    clear, blocked = {"uma": _uma_db, "umi": _umi_db, "sidelink": _sidelink_db}[model](distance, carrier_ghz)
    return np.where(los, clear, blocked)


def los_probability(model: ChannelModel, distance_m: ArrayLike) -> Array:
    """Probability of line of sight; 1 for the models that do not tell the two states apart."""
    distance = np.asarray(distance_m, dtype=float)
    if callable(model) or model not in _LOS_DECAY_M:
        return np.ones_like(distance)
    near = 18 / np.maximum(distance, 18)
    return near + np.exp(-distance / _LOS_DECAY_M[model]) * (1 - near)


def shadowing_db(model: ChannelModel, los: Any, to_bs: bool) -> Any:
    """The model's own standard deviation of shadowing; a user's function has none."""
    if callable(model):
        return 0.0
    if model == "paper":
        return 8.0 if to_bs else 6.0
    return np.where(los, *_SHADOWING_DB[model])


def uses_carrier(model: ChannelModel) -> bool:
    """Whether the model's loss depends on the carrier."""
    return isinstance(model, str) and model in _CARRIER_RANGE_GHZ


def check_carrier(model: ChannelModel, carrier_ghz: float) -> None:
    """Refuse a carrier that the model's fit does not cover."""
    if uses_carrier(model):
        low, high = _CARRIER_RANGE_GHZ[str(model)]
        if not low <= carrier_ghz <= high:
            raise ValueError(f"carrier_ghz is {carrier_ghz:g}, but {model!r} covers {low:g} to {high:g} GHz")


def _own_model_db(model: Callable[[Array], ArrayLike], distance_m: Array) -> Array:
    name = f"the path loss from {getattr(model, '__name__', 'the channel function')}"
    loss = check.array(name, model(distance_m))
    if loss.shape != distance_m.shape:
        raise ValueError(f"{name} has shape {loss.shape}: return one value a distance, {distance_m.shape}")
    if loss.size and loss.max() <= 1:
        raise ValueError(f"{name} is at most {loss.max():g}: return a positive loss in dB, not a gain")
    return loss


def _tr38901_geometry(distance_m: Array, ghz: float, bs_height_m: float) -> tuple[Array, Any, float]:
    """log10 of the 3-D distance, whether it is before the breakpoint, and the breakpoint's term."""
    rise_m = bs_height_m - DEVICE_HEIGHT_M
    breakpoint_m = 4 * (bs_height_m - 1) * (DEVICE_HEIGHT_M - 1) * ghz / _LIGHT_M_PER_NS
    return (
        np.log10(np.hypot(distance_m, rise_m)),
        distance_m <= breakpoint_m,
        np.log10(breakpoint_m**2 + rise_m**2),
    )


def _uma_db(distance_m: Array, ghz: float) -> tuple[Array, Array]:
    log_d, near, log_breakpoint = _tr38901_geometry(distance_m, ghz, bs_height_m=25)
    clear = 28 + 20 * np.log10(ghz) + np.where(near, 22 * log_d, 40 * log_d - 9 * log_breakpoint)
    return clear, np.maximum(clear, 13.54 + 39.08 * log_d + 20 * np.log10(ghz))


def _umi_db(distance_m: Array, ghz: float) -> tuple[Array, Array]:
    log_d, near, log_breakpoint = _tr38901_geometry(distance_m, ghz, bs_height_m=10)
    clear = 32.4 + 20 * np.log10(ghz) + np.where(near, 21 * log_d, 40 * log_d - 9.5 * log_breakpoint)
    return clear, np.maximum(clear, 22.4 + 35.3 * log_d + 21.3 * np.log10(ghz))


def _sidelink_db(distance_m: Array, ghz: float) -> tuple[Array, Array]:
    """WINNER+ B1 with an effective height of 0.8 m. The fit starts at 3 m; nearer links count as 3 m."""
    distance_m = np.maximum(distance_m, 3.0)
    log_d, log_f, log_h = np.log10(distance_m), np.log10(ghz), np.log10(DEVICE_HEIGHT_M)
    effective_m = 0.8
    near = distance_m <= 4 * effective_m**2 * ghz / _LIGHT_M_PER_NS
    far_db = 40 * log_d + 7.56 - 2 * 17.3 * np.log10(effective_m) + 2.7 * log_f
    clear = np.where(near, 22.7 * log_d + 27 + 20 * log_f, far_db)
    blocked = (44.9 - 6.55 * log_h) * log_d + 5.83 * log_h + 14.78 + 34.97 * log_f - 5
    free_space = 20 * log_d + 46.4 + 20 * np.log10(ghz / 5)
    return np.maximum(clear, free_space), np.maximum(blocked, free_space)
