"""The parameters of a cell, and the random drops that they describe."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from math import inf
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Array, unknown, warn
from .._standard_channels import check_carrier, uses_carrier
from ..channel import ChannelModel
from ..utility import Utility
from . import network_checks
from .assembly import assemble, between_pairs, link_gains
from .network import Network
from .network_checks import check_size
from .scoring import OBJECTIVES
from .streams import CELLULAR, RECEIVERS, TRANSMITTERS, stream

_CHANNELS = ("bs_channel", "d2d_channel")
_CHOICES = {
    "objective": OBJECTIVES,
    "channel_widths": ("water-filling", "equal"),
    "cluster": ("around-transmitter", "common-disc"),
    "bs_channel": ("paper", "lte-macro", "uma", "umi"),
    "d2d_channel": ("paper", "lte-d2d", "sidelink"),
}
_PLAUSIBLE = {  # outside these ranges, a value is most likely in another unit
    "pathloss_constant": (1e-9, 1.0, "a linear gain at 1 m; convert a loss in dB with 10 ** (-loss_db / 10)"),
    "pathloss_exponent": (1.0, 8.0, "an exponent, not dB a decade"),
    "noise_dbm_per_hz": (-200.0, -140.0, "dBm in one hertz, where thermal noise is -174"),
    "bandwidth_hz": (1e3, inf, "in Hz"),
    "power_bandwidth_hz": (1.0, inf, "in Hz"),
    **dict.fromkeys(("cellular_power_dbm", "d2d_power_dbm", "max_cellular_power_dbm"), (-inf, 50, "in dBm, not mW")),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """A single cell with the paper's parameters and our assumptions; docs/model.md explains each.

    Powers are dBm in each `power_bandwidth_hz`. A channel is a model's name or a function from
    distance in metres to path loss in dB. Shadowing left at None is the channel model's own.
    `utility_formula` is a function from rates to utilities, as in `Utility`.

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

    max_cellular_power_dbm: float | None = None
    channel_widths: str = "water-filling"
    rayleigh_by_channel: bool = False
    objective: str = "utility"
    weights: Any = None
    min_cellular_sinr_db: Any = None
    min_cellular_rate_mbps: Any = None
    utility_formula: Callable[[Array], Any] | None = None

    def __new__(cls, **parameters: Any) -> "Scenario":
        known = [field.name for field in fields(cls)]
        for name in parameters:
            if name not in known:
                raise TypeError(unknown("scenario parameter", name, known))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        given = vars(self)
        for checked, names in _CHECKS:
            for name in names:
                if given[name] is not None or getattr(Scenario, name) is not None:
                    given[name] = checked(name, given[name])
        check_size(self.n_pairs, self.n_cellular)
        for name, known in _CHOICES.items():
            if not (name in _CHANNELS and callable(given[name])):
                check.choice(name, given[name], known)
                check_carrier(given[name], self.carrier_ghz)
        if self.min_bs_distance_m > self.cell_radius_m:
            raise ValueError(
                f"min_bs_distance_m is {self.min_bs_distance_m:g}: keep it within cell_radius_m "
                f"({self.cell_radius_m:g})"
            )
        _ = self.utility  # its constants are checked together
        for doubt in self._doubts():
            warn(doubt)

    def _doubts(self) -> list[str]:
        """What is valid, but ignored or implausible."""
        doubts = [
            f"{name} is {value:g}, which is implausible: it is {unit}"
            for name, (low, high, unit) in _PLAUSIBLE.items()
            if (value := getattr(self, name)) is not None and not low <= value <= high
        ]
        models = self.bs_channel, self.d2d_channel
        names = " or ".join(dict.fromkeys(repr(getattr(model, "__name__", model)) for model in models))
        of_models = [] if any(map(uses_carrier, models)) else ["carrier_ghz"]
        of_models += [] if "paper" in models else ["pathloss_constant", "pathloss_exponent"]
        unused = dict.fromkeys(of_models, f": the channel model {names} does not use it")
        for name, model in zip(_CHANNELS, models, strict=True):
            if "carrier_ghz" not in unused and not uses_carrier(model) and not callable(model):
                unused["carrier_ghz"] = f" on the links of {name} {model!r}, which does not use it; others follow it"
        if self.objective == "sum-rate":
            unused["outage_rate_mbps"] = ": the sum rate has no outage"
        return doubts + [f"{name} is ignored{unused[name]}" for name in unused if name in self._changed]

    @property
    def _changed(self) -> dict[str, Any]:
        """The parameters that the user has set."""
        return {one.name: value for one in fields(self) if (value := getattr(self, one.name)) != one.default}

    @cached_property
    def utility(self) -> Utility:
        """The utility function of pairs and cellular users."""
        return Utility(
            self.utility_offset, self.utility_scale, self.min_rate_mbps, self.outage_rate_mbps, self.utility_formula
        )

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
        n, m = self.n_pairs, self.n_cellular
        moved_m = check.number("moved_m", moved_m, least=0)
        cellular = self._scatter(stream(*key, CELLULAR), m, moved_m)
        tx = self._scatter(stream(*key, TRANSMITTERS), n, moved_m)
        area, turn, centre_area, centre_turn = stream(*key, RECEIVERS).random((n, 4)).T
        rx = tx + _polar(self.d2d_radius_m * np.sqrt(area), turn)
        if self.cluster == "common-disc":  # the disc is placed around the transmitter, which so stays put
            rx += _polar(self.d2d_radius_m * np.sqrt(centre_area), centre_turn)
        distances_m = {
            "gain_cellular": abs(cellular),
            "gain_d2d_to_bs": abs(tx),
            "gain_d2d": abs(rx - tx),
            "gain_cellular_to_d2d": abs(rx[:, None] - cellular),
        }
        shape = (n, n, m) if self.rayleigh_by_channel else (n, n)
        return assemble(
            self,
            **{kind: link_gains(self, kind, distance_m, key, m) for kind, distance_m in distances_m.items()},
            gain_d2d_to_d2d=between_pairs(self, shape, partial(_between_pairs, self, tx, rx, key)),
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
            place = np.clip(abs(place), inner, outer) * np.exp(1j * np.angle(place))
        return place

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(value, '__name__', repr(value))}" for name, value in self._changed.items())
        return f"Scenario({', '.join(shown)})"


def _one_or_several(name: str, value: Any) -> float | tuple[float, ...]:
    """Weights or a target, in a form that can be compared and hashed. The network checks how many there are."""
    size = check.floats(name, value).size
    if name == "weights":
        values = network_checks.positive(name, value, size, "pair")
    else:
        values = network_checks.target(name, value, size)
    return tuple(values.tolist()) if np.ndim(value) else float(values[0])


_CHECKS: tuple[tuple[Callable[[str, Any], Any], tuple[str, ...]], ...] = (
    (check.count, ("n_pairs",)),
    (partial(check.count, least=1), ("n_cellular",)),
    (check.flag, ("rayleigh", "rayleigh_by_channel")),
    (check.number, ("utility_offset", "outage_rate_mbps")),
    (partial(check.number, least=0), ("d2d_radius_m", "min_bs_distance_m", "min_rate_mbps")),
    (
        partial(check.number, above=0),
        (
            "cell_radius_m", "min_link_m", "bandwidth_hz", "power_bandwidth_hz", "carrier_ghz", "utility_scale",
            "pathloss_constant", "pathloss_exponent",
        ),
    ),
    (
        partial(check.number, least=0, most=100),
        ("bs_shadowing_db", "d2d_shadowing_db", "bs_noise_figure_db", "device_noise_figure_db"),
    ),
    (
        partial(check.number, least=-300, most=300),
        ("noise_dbm_per_hz", "cellular_power_dbm", "d2d_power_dbm", "bs_antenna_gain_db", "max_cellular_power_dbm"),
    ),
    (_one_or_several, ("weights", "min_cellular_sinr_db", "min_cellular_rate_mbps")),
)  # fmt: skip


def _between_pairs(scenario: Scenario, tx: Any, rx: Any, key: tuple[int, int]) -> Array:
    gain = link_gains(scenario, "gain_d2d_to_d2d", abs(rx[:, None] - tx), key, scenario.n_cellular)
    gain[np.diag_indices(len(gain))] = 0
    return gain


def _polar(radius_m: Any, turns: Array) -> Any:
    return radius_m * np.exp(2j * np.pi * turns)


def as_xy(place: Any) -> Array:
    """Complex positions as rows of x and y."""
    return np.column_stack([place.real, place.imag])
