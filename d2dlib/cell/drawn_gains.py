"""From distances to gains, by a scenario's channel models: for random drops, and for users' tables of positions."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import channel
from .._checks import Array
from . import streams
from .deferred import Deferred
from .network_checks import check_cross_size

if TYPE_CHECKING:
    from .scenario import Scenario

TO_BS = ("gain_cellular", "gain_d2d_to_bs")
_ON_ANY_CHANNEL = ("gain_d2d", "gain_d2d_to_bs", "gain_d2d_to_d2d")  # a cellular user sends on its own channel only


class _Draws(NamedTuple):
    """The random numbers of one kind of link in one drop. Each effect has a stream of its own."""

    key: tuple[int, int]  # the seed and the drop
    kind: str
    shape: tuple[int, ...]

    def of(self, effect: int, law: Callable[..., Array], *channels: int) -> Array:
        """A number for each link, or for each link and channel. `law` is a method of NumPy's `Generator`."""
        stream = streams.stream(*self.key, streams.LINKS[self.kind], effect)
        values = law(stream, (math.prod(self.shape), *channels))
        if self.kind == "gain_d2d_to_d2d":
            return values[_growing_square(self.shape[0])]
        return values.reshape(*self.shape, *channels)


def link_gains(
    scenario: "Scenario", kind: str, distance_m: Array, key: tuple[int, int] | None, n_channels: int
) -> Array:
    """Linear gains of one kind of link: drawn for a (seed, drop) key or, with none, at the mean loss in dB.

    With `rayleigh_by_channel`, drawn gains from a D2D transmitter get a last axis of channels.
    """
    to_bs = kind in TO_BS
    model = scenario.bs_channel if to_bs else scenario.d2d_channel
    antenna_db = scenario.bs_antenna_gain_db if to_bs else 0.0
    distance_m = np.maximum(distance_m, scenario.min_link_m)
    los_chance = channel.los_probability(model, distance_m)
    if key is None:
        clear_db = _pathloss_db(scenario, model, distance_m, los=True)
        blocked_db = _pathloss_db(scenario, model, distance_m, los=False)
        return channel.gain(los_chance * clear_db + (1 - los_chance) * blocked_db, antenna_db=antenna_db)

    draws = _Draws(key, kind, distance_m.shape)
    los: Any = True
    if (los_chance != 1).any():
        los = draws.of(streams.LINE_OF_SIGHT, np.random.Generator.random) < los_chance
    loss_db = _pathloss_db(scenario, model, distance_m, los)

    spread_db = scenario.bs_shadowing_db if to_bs else scenario.d2d_shadowing_db
    if spread_db is None:
        spread_db = channel.shadowing_db(model, los, to_bs)
    shadow_db = spread_db * draws.of(streams.SHADOWING, np.random.Generator.standard_normal)

    if scenario.rayleigh_by_channel and kind in _ON_ANY_CHANNEL:
        check_cross_size(kind, (*distance_m.shape, n_channels))
        fading = draws.of(streams.FADING_BY_CHANNEL, np.random.Generator.standard_exponential, n_channels)
        return channel.gain(loss_db[..., None], shadow_db[..., None], fading, antenna_db)
    if scenario.rayleigh or scenario.rayleigh_by_channel:
        fading = draws.of(streams.FADING, np.random.Generator.standard_exponential)
        return channel.gain(loss_db, shadow_db, fading, antenna_db)
    return channel.gain(loss_db, shadow_db, antenna_db=antenna_db)


def between_pairs(scenario: "Scenario", shape: tuple[int, ...], make: Callable[[], Array]) -> Deferred:
    """The gains between pairs. They wait for their first use, unless a user's function might change meanwhile."""
    gains = Deferred(shape, make)
    if callable(scenario.d2d_channel) or callable(scenario.bs_channel):
        with suppress(ValueError):  # too many, or some are missing: that troubles only those who ask for them
            gains.settle()
    return gains


def _pathloss_db(scenario: "Scenario", model: channel.ChannelModel, distance_m: Array, los: Any) -> Array:
    """`channel.pathloss_db` with the scenario's constants. `los` says which links have a line of sight."""
    return channel.pathloss_db(
        model,
        distance_m,
        los=los,
        carrier_ghz=scenario.carrier_ghz,
        constant=scenario.pathloss_constant,
        exponent=scenario.pathloss_exponent,
    )


def _growing_square(n: int) -> Any:
    """The numbers 0 to n * n - 1 in a square whose upper left corner stays the same as n grows.

    So the gains among the first pairs stay the same when more pairs join.
    """
    i, k = np.ogrid[:n, :n]
    in_smaller_square = np.maximum(i, k) ** 2
    along_the_edge = np.where(i >= k, k, k + 1 + i)  # first the new row, and then the new column
    return in_smaller_square + along_the_edge
