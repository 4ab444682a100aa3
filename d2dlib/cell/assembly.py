"""From a scenario's parameters to gains, powers and channel widths: for random drops and for users' files alike."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as check
from .. import channel
from .._checks import Array, listing
from ..utility import InfeasibleDropError, water_fill_hz
from . import network_checks as checked
from .deferred import Deferred
from .network import Network
from .network_checks import cellular_gains, check_cross_size
from .streams import FADING, FADING_BY_CHANNEL, LINE_OF_SIGHT, LINKS, SHADOWING, stream

if TYPE_CHECKING:
    from .scenario import Scenario

_TO_BS = ("gain_cellular", "gain_d2d_to_bs")
_ON_ANY_CHANNEL = ("gain_d2d", "gain_d2d_to_bs", "gain_d2d_to_d2d")  # a cellular user sends on its own channel only


class _Witness:
    """Release 0.2.0 pickled a user's channel function inside an object of this name."""

    model: Any

    def __call__(self, distance_m: Array) -> Any:
        return self.model(distance_m)


def between_pairs(scenario: "Scenario", shape: tuple[int, ...], make: Callable[[], Array]) -> Deferred:
    """The gains between pairs. They wait for their first use, unless a user's function might change meanwhile."""
    gains = Deferred(shape, make)
    if callable(scenario.d2d_channel) or callable(scenario.bs_channel):
        with suppress(ValueError):  # too many, or some are missing: that troubles only those who ask for them
            gains.settle()
    return gains


def link_gains(
    scenario: "Scenario", kind: str, distance_m: Array, key: tuple[int, int] | None, n_channels: int
) -> Array:
    """Linear gains of one kind of link: drawn for a (seed, drop) key or, with none, at the mean loss in dB.

    With `rayleigh_by_channel`, drawn gains from a D2D transmitter get a last axis of channels.
    """
    to_bs = kind in _TO_BS
    model = scenario.bs_channel if to_bs else scenario.d2d_channel
    distance_m = np.maximum(distance_m, scenario.min_link_m)
    loss_db = partial(
        channel.pathloss_db,
        model,
        distance_m,
        carrier_ghz=scenario.carrier_ghz,
        constant=scenario.pathloss_constant,
        exponent=scenario.pathloss_exponent,
    )
    chance, antenna_db = channel.los_probability(model, distance_m), to_bs * scenario.bs_antenna_gain_db
    if key is None:
        return channel.gain(chance * loss_db(los=True) + (1 - chance) * loss_db(los=False), antenna_db=antenna_db)

    def draw(effect: int, law: str, *more: int) -> Array:
        values = getattr(stream(*key, LINKS[kind], effect), law)((distance_m.size, *more))
        if kind == "gain_d2d_to_d2d":
            return values[_growing_square(len(distance_m))]
        return values.reshape(*distance_m.shape, *more)

    los = True if (chance == 1).all() else draw(LINE_OF_SIGHT, "random") < chance
    spread_db = scenario.bs_shadowing_db if to_bs else scenario.d2d_shadowing_db
    if spread_db is None:
        spread_db = channel.shadowing_db(model, los, to_bs)
    median_db, shadow_db = loss_db(los=los), spread_db * draw(SHADOWING, "standard_normal")
    if scenario.rayleigh_by_channel and kind in _ON_ANY_CHANNEL:
        check_cross_size(kind, (*distance_m.shape, n_channels))
        fading = draw(FADING_BY_CHANNEL, "standard_exponential", n_channels)
        return channel.gain(median_db[..., None], shadow_db[..., None], fading, antenna_db)
    fades = scenario.rayleigh or scenario.rayleigh_by_channel
    return channel.gain(median_db, shadow_db, draw(FADING, "standard_exponential") if fades else 1, antenna_db)


def _growing_square(n: int) -> Any:
    """The numbers 0 to n * n - 1 in a square whose upper left corner stays the same as n grows."""
    i, k = np.ogrid[:n, :n]
    return np.maximum(i, k) ** 2 + np.where(i >= k, k, k + 1 + i)


def density_mw_per_hz(scenario: "Scenario", power_dbm: Any) -> Any:
    """A power in the scenario's unit, dBm in each `power_bandwidth_hz`."""
    return 10 ** (power_dbm / 10) / scenario.power_bandwidth_hz


def assemble(
    scenario: "Scenario", *, cellular_total_mw: Array | None = None, d2d_total_mw: Array | None = None, **given: Any
) -> Network:
    """A network from gains; what `given` leaves out of `Network`'s arguments is the scenario's.

    Where a total power is given (NaN elsewhere), a cellular user spreads it over its channel. A pair spreads it
    over the whole band, since it may get all of that, and has it as its cap.
    """
    parts: dict[str, Any] = {
        "cellular_mw_per_hz": density_mw_per_hz(scenario, scenario.cellular_power_dbm),
        "d2d_mw_per_hz": density_mw_per_hz(scenario, scenario.d2d_power_dbm),
        "noise_mw_per_hz": 10 ** ((scenario.noise_dbm_per_hz + scenario.bs_noise_figure_db) / 10),
        "d2d_noise_mw_per_hz": 10 ** ((scenario.noise_dbm_per_hz + scenario.device_noise_figure_db) / 10),
        "utility": scenario.utility,
        "objective": scenario.objective,
        "weights": scenario.weights,
        "min_cellular_sinr_db": scenario.min_cellular_sinr_db,
        "min_cellular_rate_mbps": scenario.min_cellular_rate_mbps,
    } | given
    gain = cellular_gains(parts["gain_cellular"])
    m = gain.size
    density = check.one_each("cellular_mw_per_hz", parts["cellular_mw_per_hz"], m, "cellular user")
    cap_dbm = scenario.max_cellular_power_dbm
    cap_mw = np.full(m, inf if cap_dbm is None else 10 ** (cap_dbm / 10))
    if cellular_total_mw is not None:  # all of it in one hertz, capped at that total, is the same thing
        density = np.where(np.isnan(cellular_total_mw), density, cellular_total_mw)
        cap_mw = np.fmin(cap_mw, cellular_total_mw)

    if "bandwidth_hz" not in parts:
        parts["bandwidth_hz"] = scenario.bandwidth_hz / m
        try:
            if scenario.channel_widths == "water-filling":
                parts["bandwidth_hz"] = _water_filled_hz(gain, density, cap_mw, scenario.bandwidth_hz, parts)
        except InfeasibleDropError:  # a target can protect users who have no utility; they keep equal widths
            if parts["min_cellular_sinr_db"] is None and parts["min_cellular_rate_mbps"] is None:
                raise
    width_hz = checked.positive("bandwidth_hz", parts["bandwidth_hz"], m, "channel")
    parts["cellular_mw_per_hz"] = np.minimum(density, cap_mw / width_hz)
    if d2d_total_mw is not None and not (unset := np.isnan(d2d_total_mw)).all():
        parts["d2d_mw_per_hz"] = np.where(unset, parts["d2d_mw_per_hz"], d2d_total_mw / width_hz.sum())
        parts["max_d2d_power_mw"] = np.where(unset, inf, d2d_total_mw)
    return Network(**parts)


def _water_filled_hz(gain: Array, density: Array, cap_mw: Array, total_hz: float, parts: dict[str, Any]) -> Array:
    snr = density * gain / checked.positive("noise_mw_per_hz", parts["noise_mw_per_hz"], gain.size, "channel")
    if not snr.all():
        names = checked.ids("cellular_ids", parts.get("cellular_ids"), snr.size, "cell")
        silent = listing(f"{names[j]} (number {j + 1} of {snr.size})" for j in np.flatnonzero(snr == 0))
        raise InfeasibleDropError(
            f"the base station does not hear the cellular user {silent}: with a gain or power of 0, no channel "
            "is wide enough. Correct it, or leave the user out"
        )
    return water_fill_hz(snr, total_hz, checked.utility(parts["utility"]), cap_mw / density)
