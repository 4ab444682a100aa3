"""The channel: path loss from the 2-D distance in metres, shadowing and fading.

The paper's model is ``g = K d**-alpha xi``, with log-normal shadowing xi. Fading is our addition, and so are
the standard models, whose formulas are in a file of their own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Array
from ._standard_channels import MODELS, check_carrier, los_probability

__all__ = ["los_probability", "pathloss_db"]

ChannelModel = str | Callable[[Array], ArrayLike]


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
    if model == "paper":
        return 10 * exponent * np.log10(distance) - 10 * np.log10(constant)
    check.choice("channel model", model, ("paper", *MODELS))
    check_carrier(model, carrier_ghz)
    return np.where(los, *MODELS[model].loss_db(distance, carrier_ghz))


def shadowing_db(model: ChannelModel, los: Any, to_bs: bool) -> Any:
    """The model's own standard deviation of shadowing; a user's function has none."""
    if callable(model):
        return 0.0
    if model == "paper":
        return 8.0 if to_bs else 6.0
    return np.where(los, *MODELS[model].shadowing_db)


def _own_model_db(model: Callable[[Array], ArrayLike], distance_m: Array) -> Array:
    name = f"the path loss from {getattr(model, '__name__', 'the channel function')}"
    loss = check.array(name, model(distance_m))
    if loss.shape != distance_m.shape:
        raise ValueError(f"{name} has shape {loss.shape}: return one value a distance, {distance_m.shape}")
    if loss.size and loss.max() <= 1:
        raise ValueError(f"{name} is at most {loss.max():g}: return a positive loss in dB, not a gain")
    return loss
