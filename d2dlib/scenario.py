"""The parameters of a cell, and the random drops that they describe."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from . import channel
from ._checks import Array
from .channel import ChannelModel
from .network import Network, cellular_snr, check_size
from .utility import Utility, water_fill_hz

# The first key of every random stream of a drop. These numbers fix the drops: never change them.
CELLULAR, TRANSMITTERS, RECEIVERS, SCHEMES = 0, 1, 2, 7
_LINKS = {  # each kind's stream, and whether it ends at the base station
    "gain_cellular": (3, True),
    "gain_d2d_to_bs": (4, True),
    "gain_d2d": (5, False),
    "gain_cellular_to_d2d": (6, False),
}

_DECIBELS = {"least": -300.0, "most": 300.0}
_LIMITS: dict[str, dict[str, float]] = {
    **{name: {"above": 0.0} for name in ("cell_radius_m", "bandwidth_hz", "pathloss_constant", "carrier_ghz")},
    **{name: {"above": 0.0} for name in ("power_bandwidth_hz", "min_link_m", "pathloss_exponent")},
    **{name: {"least": 0.0} for name in ("d2d_radius_m", "min_bs_distance_m")},
    **{name: {"least": 0.0, "most": 100.0} for name in ("bs_shadowing_db", "d2d_shadowing_db")},
    **{name: {"least": 0.0, "most": 100.0} for name in ("bs_noise_figure_db", "device_noise_figure_db")},
    **dict.fromkeys(("noise_dbm_per_hz", "cellular_power_dbm", "d2d_power_dbm", "bs_antenna_gain_db"), _DECIBELS),
    "utility_scale": {"above": 0.0},
    "utility_offset": {},
    "min_rate_mbps": {"least": 0.0},
    "outage_rate_mbps": {},
}
_utility = lru_cache(maxsize=64)(Utility)


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """A single cell with the paper's parameters and our assumptions; docs/model.md explains each.

    Powers are dBm in each `power_bandwidth_hz`. A channel is a model's name or a function from
    distance in metres to path loss in dB. Shadowing left at None is the channel model's own.

    Examples
    --------
    >>> Scenario(n_pairs=3).draw(seed=1).gain_cellular_to_d2d.shape
    (3, 50)
    """

    n_pairs: int = 25
    n_cellular: int = 50
    cell_radius_m: float = 500.0
    d2d_radius_m: float = 20.0
    cluster: str = "around-transmitter"
    min_bs_distance_m: float = 10.0
    min_link_m: float = 1.0

    bandwidth_hz: float = 5e6
    cellular_power_dbm: float = 24.0
    d2d_power_dbm: float = -10.0
    power_bandwidth_hz: float = 1e5
    noise_dbm_per_hz: float = -174.0
    bs_noise_figure_db: float = 0.0
    device_noise_figure_db: float = 0.0

    bs_channel: ChannelModel = "paper"
    d2d_channel: ChannelModel = "paper"
    pathloss_constant: float = 1e-2
    pathloss_exponent: float = 4.0
    carrier_ghz: float = 2.0
    bs_shadowing_db: float | None = None
    d2d_shadowing_db: float | None = None
    rayleigh: bool = False
    bs_antenna_gain_db: float = 0.0

    utility_offset: float = 0.16
    utility_scale: float = 0.8
    min_rate_mbps: float = 0.3
    outage_rate_mbps: float = 0.31

    def __new__(cls, **parameters: Any) -> "Scenario":
        known = [field.name for field in fields(cls)]
        for name in parameters:
            if name not in known:
                raise TypeError(check.unknown("scenario parameter", name, known))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "n_pairs": check.count("n_pairs", self.n_pairs),
            "n_cellular": check.count("n_cellular", self.n_cellular, least=1),
            "rayleigh": check.flag("rayleigh", self.rayleigh),
        }
        for name, limits in _LIMITS.items():
            if getattr(self, name) is not None or not name.endswith("shadowing_db"):
                checked[name] = check.number(name, getattr(self, name), **limits)
        vars(self).update(checked)
        check_size(self.n_pairs, self.n_cellular)
        check.choice("cluster", self.cluster, ("around-transmitter", "common-disc"))
        for name, models in (("bs_channel", channel.BS_MODELS), ("d2d_channel", channel.D2D_MODELS)):
            if not callable(getattr(self, name)):
                check.choice(name, getattr(self, name), models)
                channel.check_carrier(getattr(self, name), self.carrier_ghz)
        if self.min_bs_distance_m > self.cell_radius_m:
            raise ValueError(
                f"min_bs_distance_m is {self.min_bs_distance_m:g}: keep it within cell_radius_m "
                f"({self.cell_radius_m:g})"
            )
        _ = self.utility  # its constants are checked together

    @cached_property
    def utility(self) -> Utility:
        """The utility function of pairs and cellular users."""
        return _utility(self.utility_offset, self.utility_scale, self.min_rate_mbps, self.outage_rate_mbps)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some parameters changed."""
        return replace(self, **changes)

    def draw(self, seed: int = 0, drop: int = 0, *, moved_m: float = 0.0) -> Network:
        """Drop number `drop` of the sequence that `seed` names.

        Each kind of user and link has a random stream of its own, so a change of radius, power or
        pair count leaves all else as it was, and further pairs join the ones already there.
        `moved_m` gives the same drop after every cellular user and every pair has walked that far,
        each in a direction of its own and with its shadowing unchanged.

        Raises
        ------
        InfeasibleDropError
            If the band cannot give every cellular user the minimum rate.
        """
        key = check.count("seed", seed), check.count("drop", drop)
        moved_m = check.number("moved_m", moved_m, least=0)
        cellular = self._scatter(stream(*key, CELLULAR), self.n_cellular, moved_m)
        tx = self._scatter(stream(*key, TRANSMITTERS), self.n_pairs, moved_m)
        area, turn, centre_area, centre_turn = stream(*key, RECEIVERS).random((self.n_pairs, 4)).T
        rx = tx + _polar(self.d2d_radius_m * np.sqrt(area), turn)
        if self.cluster == "common-disc":  # the disc is placed around the transmitter, which so stays put
            rx += _polar(self.d2d_radius_m * np.sqrt(centre_area), centre_turn)
        return self._network(
            gain_cellular=self._gain("gain_cellular", np.abs(cellular), key),
            gain_d2d_to_bs=self._gain("gain_d2d_to_bs", np.abs(tx), key),
            gain_d2d=self._gain("gain_d2d", np.abs(rx - tx), key),
            gain_cellular_to_d2d=self._gain("gain_cellular_to_d2d", np.abs(rx[:, None] - cellular), key),
            bs_xy_m=(0.0, 0.0),
            cellular_xy_m=as_xy(cellular),
            tx_xy_m=as_xy(tx),
            rx_xy_m=as_xy(rx),
        )

    def _scatter(self, rng: np.random.Generator, size: int, moved_m: float) -> Any:
        """Complex positions, uniform over the cell's area. A walk stops at the edge of that area."""
        area, turn, heading = rng.random((size, 3)).T
        inner, outer = self.min_bs_distance_m, self.cell_radius_m
        place = _polar(np.sqrt(inner**2 + area * (outer**2 - inner**2)), turn)
        if moved_m:
            place += _polar(moved_m, heading)
            place = np.clip(np.abs(place), inner, outer) * np.exp(1j * np.angle(place))
        return place

    def _gain(self, kind: str, distance_m: Array, key: tuple[int, int] | None) -> Array:
        """Linear gains of one kind of link: drawn for a (seed, drop) key or, with none, at the mean loss in dB."""
        link_stream, to_bs = _LINKS[kind]
        model = self.bs_channel if to_bs else self.d2d_channel
        distance_m = np.maximum(distance_m, self.min_link_m)
        loss_db = partial(
            channel.pathloss_db,
            model,
            distance_m,
            carrier_ghz=self.carrier_ghz,
            constant=self.pathloss_constant,
            exponent=self.pathloss_exponent,
        )
        chance, fading = channel.los_probability(model, distance_m), np.ones(())
        if key is None:
            gain_db = -(chance * loss_db(los=True) + (1 - chance) * loss_db(los=False))
        else:
            rng = partial(stream, *key, link_stream)
            los = True if (chance == 1).all() else rng(1).random(distance_m.shape) < chance
            spread_db = self.bs_shadowing_db if to_bs else self.d2d_shadowing_db
            if spread_db is None:
                spread_db = channel.shadowing_db(model, los, to_bs)
            gain_db = spread_db * rng(0).standard_normal(distance_m.shape) - loss_db(los=los)
            if self.rayleigh:
                fading = rng(2).standard_exponential(distance_m.shape)
        return np.minimum(fading * 10 ** ((gain_db + to_bs * self.bs_antenna_gain_db) / 10), 1.0)

    def _density_mw_per_hz(self, power_dbm: ArrayLike) -> Any:
        return 10 ** (np.asarray(power_dbm) / 10) / self.power_bandwidth_hz

    def _network(self, **given: Any) -> Network:
        """A network from gains; what `given` leaves out of powers, noise and channel widths is the scenario's."""
        parts: dict[str, Any] = {
            "cellular_mw_per_hz": self._density_mw_per_hz(self.cellular_power_dbm),
            "d2d_mw_per_hz": self._density_mw_per_hz(self.d2d_power_dbm),
            "noise_mw_per_hz": 10 ** ((self.noise_dbm_per_hz + self.bs_noise_figure_db) / 10),
            "d2d_noise_mw_per_hz": 10 ** ((self.noise_dbm_per_hz + self.device_noise_figure_db) / 10),
            "utility": self.utility,
        } | given
        if "bandwidth_hz" not in parts:
            snr = cellular_snr(parts["gain_cellular"], parts["cellular_mw_per_hz"], parts["noise_mw_per_hz"])
            parts["bandwidth_hz"] = water_fill_hz(snr, self.bandwidth_hz, parts["utility"])
        return Network(**parts)

    def __repr__(self) -> str:
        changed = {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}
        shown = (f"{name}={getattr(value, '__name__', repr(value))}" for name, value in changed.items())
        return f"Scenario({', '.join(shown)})"


def stream(seed: int, *key: int) -> np.random.Generator:
    """The random stream with this key; it depends on nothing drawn before."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _polar(radius_m: Any, turns: Array) -> Any:
    return radius_m * np.exp(2j * np.pi * turns)


def as_xy(place: Any) -> Array:
    """Complex positions as rows of x and y."""
    return np.column_stack([place.real, place.imag])
