"""The LTE and 3GPP channel models, which `channel` offers beside the paper's. docs/model.md gives their sources."""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy import log10

from ._checks import Array

DEVICE_HEIGHT_M = 1.5
LIGHT_M_PER_NS = 0.3


class Model(NamedTuple):
    """Its median loss and the spread of its shadowing, and how fast line of sight is lost with distance."""

    loss_db: Callable[[Array, float], tuple[Array, Array]]  # from metres and GHz: with line of sight, and without
    shadowing_db: tuple[float, float]  # likewise
    los_decay_m: float = inf


def los_probability(model: Any, distance_m: Any) -> Array:
    """Probability of line of sight; 1 for the models that do not tell the two states apart."""
    distance_m = np.asarray(distance_m, dtype=float)
    if not uses_carrier(model):
        return np.ones_like(distance_m)
    near = 18 / np.maximum(distance_m, 18)
    return near + np.exp(-distance_m / MODELS[model].los_decay_m) * (1 - near)


def uses_carrier(model: Any) -> bool:
    """Whether the model's loss depends on the carrier."""
    return model in ("uma", "umi", "sidelink")


def check_carrier(model: Any, carrier_ghz: float) -> None:
    """Refuse a carrier that the model's fit does not cover."""
    low, high = (1.5, 2.17) if model == "sidelink" else (0.5, 100)
    if uses_carrier(model) and not low <= carrier_ghz <= high:
        raise ValueError(
            f"carrier_ghz is {carrier_ghz:g}, but {model!r} covers {low} to {high} GHz. For another carrier, "
            "give a function from metres to dB, such as d2d_channel=lambda d: 47.9 + 20 * np.log10(d)"
        )


def _lte_db(at_1_km_db: float, per_decade_db: float, distance_m: Array, ghz: float) -> tuple[Array, Array]:
    loss_db = at_1_km_db + per_decade_db * log10(distance_m / 1e3)
    return loss_db, loss_db


def _tr38901_geometry(distance_m: Array, ghz: float, bs_height_m: float) -> tuple[Array, Any, float]:
    """log10 of the 3-D distance, whether it is before the breakpoint, and the breakpoint's term."""
    rise_m = bs_height_m - DEVICE_HEIGHT_M
    breakpoint_m = 4 * (bs_height_m - 1) * (DEVICE_HEIGHT_M - 1) * ghz / LIGHT_M_PER_NS
    return (
        log10(np.hypot(distance_m, rise_m)),
        distance_m <= breakpoint_m,
        log10(breakpoint_m**2 + rise_m**2),
    )


def _uma_db(distance_m: Array, ghz: float) -> tuple[Array, Array]:
    log_d, near, log_breakpoint = _tr38901_geometry(distance_m, ghz, bs_height_m=25)
    clear = 28 + 20 * log10(ghz) + np.where(near, 22 * log_d, 40 * log_d - 9 * log_breakpoint)
    return clear, np.maximum(clear, 13.54 + 39.08 * log_d + 20 * log10(ghz))


def _umi_db(distance_m: Array, ghz: float) -> tuple[Array, Array]:
    log_d, near, log_breakpoint = _tr38901_geometry(distance_m, ghz, bs_height_m=10)
    clear = 32.4 + 20 * log10(ghz) + np.where(near, 21 * log_d, 40 * log_d - 9.5 * log_breakpoint)
    return clear, np.maximum(clear, 22.4 + 35.3 * log_d + 21.3 * log10(ghz))


def _sidelink_db(distance_m: Array, ghz: float) -> tuple[Array, Array]:
    """WINNER+ B1 with an effective height of 0.8 m. The fit starts at 3 m; nearer links count as 3 m."""
    distance_m = np.maximum(distance_m, 3.0)
    log_d, log_f, log_h = log10(distance_m), log10(ghz), log10(DEVICE_HEIGHT_M)
    effective_m = 0.8
    near = distance_m <= 4 * effective_m**2 * ghz / LIGHT_M_PER_NS
    far_db = 40 * log_d + 7.56 - 2 * 17.3 * log10(effective_m) + 2.7 * log_f
    clear = np.where(near, 22.7 * log_d + 27 + 20 * log_f, far_db)
    blocked = (44.9 - 6.55 * log_h) * log_d + 5.83 * log_h + 14.78 + 34.97 * log_f - 5
    free_space = 20 * log_d + 46.4 + 20 * log10(ghz / 5)
    return np.maximum(clear, free_space), np.maximum(blocked, free_space)


MODELS = {
    "lte-macro": Model(partial(_lte_db, 128.1, 37.6), (8.0, 8.0)),
    "lte-d2d": Model(partial(_lte_db, 148.0, 40.0), (10.0, 10.0)),
    "uma": Model(_uma_db, (4.0, 6.0), 63.0),
    "umi": Model(_umi_db, (4.0, 7.82), 36.0),
    "sidelink": Model(_sidelink_db, (7.0, 7.0), 36.0),
}
