"""The channel. In the paper, a link of length d has the power gain ``g = K d**-alpha xi``.

Here that product is a sum of decibels: `power_law_db` is the path loss, and `gain` adds the shadowing xi.
Fading, antennas and the other path-loss models are our additions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Array
from ._extensions import channel_models
from ._extensions.channel_models import los_probability

__all__ = ["los_probability", "pathloss_db"]

PATHLOSS_CONSTANT = 1e-2  # K, the gain at 1 m. The paper gives no usable value, so this one is our assumption.
PATHLOSS_EXPONENT = 4.0  # alpha
BS_SHADOWING_DB = 8.0  # the standard deviation of xi on a link to the base station
D2D_SHADOWING_DB = 6.0  # and on a link between two devices

ChannelModel = str | Callable[[Array], ArrayLike]


def power_law_db(distance_m: Any, constant: float, exponent: float) -> Any:
    """The paper's ``K d**-alpha``, as a loss in dB."""
    distance_loss_db = 10 * exponent * np.log10(distance_m)  # 10 alpha log10(d)
    constant_db = 10 * np.log10(constant)  # 10 log10(K)
    return distance_loss_db - constant_db


def gain(loss_db: Any, shadow_db: Any = 0.0, fading: Any = 1.0, antenna_db: float = 0.0) -> Any:
    """The linear power gain of a link with this path loss.

    `shadow_db` is xi in dB: a normal draw with the spread `shadowing_db`. For Rayleigh fading, `fading` is |h|^2:
    an exponential draw with mean 1.

    Examples
    --------
    >>> round(float(gain(pathloss_db("paper", 100), shadow_db=10)), 18)
    1e-09
    """
    paper_db = shadow_db - loss_db  # K d^-alpha xi, in dB
    linear = fading * 10 ** ((paper_db + antenna_db) / 10)  # the paper has no fading and no antenna gain
    return np.minimum(linear, 1.0)  # no link receives more than was sent


def pathloss_db(
    model: ChannelModel,
    distance_m: ArrayLike,
    *,
    los: Any = True,
    carrier_ghz: float = 2.0,
    constant: float = PATHLOSS_CONSTANT,
    exponent: float = PATHLOSS_EXPONENT,
) -> Array:
    """The median path loss of a model, in dB.

    Parameters
    ----------
    model
        "paper", "lte-macro", "lte-d2d", "uma", "umi", "sidelink", or a function from metres to dB.
    distance_m
        The distance along the ground: one number, or an array.
    los, carrier_ghz
        Whether there is a line of sight (one flag, or one for each distance), and the carrier frequency.
        Only "uma", "umi" and "sidelink" use them.
    constant, exponent
        K and alpha of the paper's gain ``K d**-alpha``.

    Examples
    --------
    >>> round(float(pathloss_db("paper", 100)), 9)
    100.0
    """
    distance = check.array("distance_m", distance_m)
    check.every("distance_m", distance, distance > 0, "it must be positive")
    if model == "paper":
        return power_law_db(distance, constant, exponent)
    return channel_models.pathloss_db(model, distance, los, carrier_ghz)


def shadowing_db(model: ChannelModel, los: Any, to_bs: bool) -> Any:
    """The standard deviation of a model's shadowing."""
    if model == "paper":
        return BS_SHADOWING_DB if to_bs else D2D_SHADOWING_DB
    return channel_models.shadowing_db(model, los)
