"""The gain matrix of power-control papers, as the arguments of a network with no cellular users."""

from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, warn
from . import network_checks as checked
from .deferred import Deferred

DEFAULT_POWER_MW = 1.0
LEAST_PLAUSIBLE_HZ = 1e3
LEAST_CAP_MW = 1e-30  # a cap must be positive, also for a link that sends nothing


def network_arguments(
    gain: ArrayLike, noise_mw: float, bandwidth_hz: float, power_mw: ArrayLike | None
) -> dict[str, Any]:
    """The gains, powers and channels. `Network.from_matrix` explains the arguments."""
    matrix = _checked_matrix(gain)
    n = len(matrix)
    m = matrix.shape[2] if matrix.ndim == 3 else 1

    width_hz = check.number("bandwidth_hz", bandwidth_hz, above=0)
    if 1 < width_hz < LEAST_PLAUSIBLE_HZ:  # exactly 1 is the usual way to normalise
        warn(f"bandwidth_hz is {width_hz:g}, which is implausible: it is in Hz")
    sent_mw = check.one_each("power_mw", DEFAULT_POWER_MW if power_mw is None else power_mw, n, "link")

    return {
        **no_cellular_users(n, m),
        "gain_d2d": matrix.diagonal().T,
        "gain_d2d_to_d2d": Deferred.of(checked.without_diagonal(matrix)),
        "bandwidth_hz": width_hz,
        "d2d_mw_per_hz": sent_mw / width_hz,
        "nominal_d2d_power_mw": None if power_mw is None else np.maximum(m * sent_mw, LEAST_CAP_MW),
        "noise_mw_per_hz": check.number("noise_mw", noise_mw, above=0) / width_hz,
    }


def no_cellular_users(n: int, m: int) -> dict[str, Any]:
    """The arguments that leave M channels to N pairs."""
    return {
        "has_cellular_users": False,
        "gain_cellular": np.zeros(m),
        "gain_d2d_to_bs": np.zeros(n),
        "gain_cellular_to_d2d": np.zeros((n, m)),
        "cellular_mw_per_hz": 0.0,
    }


def _checked_matrix(gain: ArrayLike) -> Array:
    """(N, N) or (N, N, M) power gains."""
    checked.check_cross_size("gain", getattr(gain, "shape", ()))
    real_gain, how_read = checked.power_gains("gain", gain)
    matrix = checked.gains("gain", real_gain, most=inf)
    if how_read:
        warn(how_read)

    is_square = matrix.ndim in (2, 3) and matrix.shape[0] == matrix.shape[1]
    if not is_square or 0 in matrix.shape[2:]:
        raise ValueError(f"gain has shape {matrix.shape}: give (N, N), or (N, N, M) with the channels last")
    return matrix
