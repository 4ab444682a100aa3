"""The parameters of a cell, and the random drops that they describe."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from .. import _checks as check
from .. import channel
from .. import utility as paper_utility
from .._checks import Array, changed_fields, unknown
from ..channel import ChannelModel
from ..utility import Utility
from . import placement
from .assembly import assemble
from .drawn_gains import between_pairs, link_gains
from .network import Network
from .paper_constants import PapersConstant
from .scenario_checks import check_scenario
from .streams import CELLULAR, RECEIVERS, TRANSMITTERS, stream


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """A single cell with the paper's parameters and our assumptions. `draw` places its users at random.

    A scenario is read-only; `replace` makes a changed copy. docs/model.md gives the reasons for the defaults.

    Parameters
    ----------
    n_pairs, n_cellular
        N D2D pairs and M cellular users. Each cellular user has one channel.
    cell_radius_m, min_bs_distance_m
        Cellular users and D2D transmitters fall uniformly over the ring between these two radii.
    d2d_radius_m, cluster
        `cluster` says how the two ends of a pair are placed.
        With "around-transmitter", each receiver falls within this radius of its transmitter.
        With "common-disc", both ends of a pair fall within one disc of this radius.
        With "fixed-distance", each receiver is exactly this far from its transmitter.
    min_link_m
        A shorter link counts as this long.
    bandwidth_hz, channel_widths
        The whole band, and how it is split into channels. The paper's "water-filling" chooses the widths that
        maximise the cellular users' total utility. With "equal", all channels have the same width.
    cellular_power_dbm, d2d_power_dbm, power_bandwidth_hz
        Transmit powers. They are densities: a device sends this many dBm in each `power_bandwidth_hz`.
    max_cellular_power_dbm
        A cap on a cellular user's total power, if any.
    noise_dbm_per_hz, bs_noise_figure_db, device_noise_figure_db
        Thermal noise, and what each kind of receiver adds to it.
    bs_channel, d2d_channel
        The path loss to the base station ("paper", "lte-macro", "uma" or "umi") and between devices ("paper",
        "lte-d2d" or "sidelink"). Either may be your own function from distance in metres to path loss in dB.
    pathloss_constant, pathloss_exponent, carrier_ghz
        K and alpha in the gain ``K d**-alpha`` of the model "paper", and the carrier frequency of "uma", "umi"
        and "sidelink".
    bs_shadowing_db, d2d_shadowing_db
        The standard deviation of shadowing. Left at None, it is the channel model's own.
    rayleigh, rayleigh_by_channel
        Whether to add Rayleigh fading. With `rayleigh`, a link fades alike on all channels.
        With `rayleigh_by_channel`, it fades separately on each.
    bs_antenna_gain_db
        Added to every link that ends at the base station.
    utility_offset, utility_scale, min_rate_mbps, outage_rate_mbps, utility_formula
        The arguments of `Utility`.
    objective, weights, min_cellular_sinr_db, min_cellular_rate_mbps, min_d2d_sinr_db
        As in `Network`.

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
    pathloss_constant: float = PapersConstant(channel, "PATHLOSS_CONSTANT")
    pathloss_exponent: float = PapersConstant(channel, "PATHLOSS_EXPONENT")
    carrier_ghz: float = 2.0
    bs_shadowing_db: float | None = None
    d2d_shadowing_db: float | None = None
    rayleigh: bool = False
    bs_antenna_gain_db: float = 0.0

    utility_offset: float = PapersConstant(paper_utility, "OFFSET")
    utility_scale: float = PapersConstant(paper_utility, "SCALE")
    min_rate_mbps: float = PapersConstant(paper_utility, "MIN_RATE_MBPS")
    outage_rate_mbps: float = PapersConstant(paper_utility, "OUTAGE_RATE_MBPS")

    max_cellular_power_dbm: float | None = None
    channel_widths: str = "water-filling"
    rayleigh_by_channel: bool = False
    objective: str = "utility"
    weights: Any = None
    min_cellular_sinr_db: Any = None
    min_cellular_rate_mbps: Any = None
    utility_formula: Callable[[Array], Any] | None = None
    min_d2d_sinr_db: Any = None

    _named: ClassVar[tuple[str, ...]] = ()  # what the user named. It is no field, so comparisons leave it out

    def __new__(cls, **parameters: Any) -> "Scenario":
        """Keep the parameters' names, and answer an unknown one with the nearest known one. A dataclass would not."""
        known = [field.name for field in fields(cls)]
        for name in parameters:
            if name not in known:
                raise TypeError(unknown("scenario parameter", name, known))

        scenario = super().__new__(cls)
        # A call that names all of these only repeats a stored record, so its names are not the user's choices.
        if not parameters.keys() >= _IN_EVERY_RECORD:
            vars(scenario)["_named"] = tuple(parameters)
        return scenario

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, PapersConstant):  # the caller left it out
                vars(self)[name] = value.now()
        check_scenario(self)

    @cached_property
    def utility(self) -> Utility:
        """The utility function of pairs and cellular users."""
        return Utility(
            self.utility_offset, self.utility_scale, self.min_rate_mbps, self.outage_rate_mbps, self.utility_formula
        )

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some parameters changed."""
        # `dataclasses.replace` would name every parameter, and so lose which of them the user gave.
        copy = self.__new__(type(self), **changes)
        vars(copy)["_named"] = tuple(dict.fromkeys((*self._named, *changes)))
        kept = {field.name: getattr(self, field.name) for field in fields(self) if field.init}
        type(self).__init__(copy, **(kept | changes))
        return copy

    @property
    def _given(self) -> dict[str, Any]:
        """The parameters that the user set, be it to their defaults. A value of None sets nothing."""
        names = {*self._named, *changed_fields(self)}
        values = {name: getattr(self, name) for name in SCENARIO_PARAMETERS if name in names}
        return {name: value for name, value in values.items() if value is not None}

    def draw(self, seed: int = 0, drop: int = 0, *, moved_m: float = 0.0) -> Network:
        """Place the users at random, and return their `Network`. Such a placement is called a drop.

        Each `seed` gives a sequence of drops, and `drop` is the number of one of them. Each kind of user and link
        has a random stream of its own. So a change of radius or power leaves all else as it was. If you raise
        `n_pairs`, the earlier pairs stay where they were.

        `moved_m` gives the same drop after every cellular user and every pair has walked that far.
        Each walks in a direction of its own, and keeps its shadowing.

        Raises
        ------
        InfeasibleDropError
            If the band cannot give every cellular user the minimum rate.
        """
        key = (check.count("seed", seed), check.count("drop", drop))
        moved_m = check.number("moved_m", moved_m, least=0)
        n, m = self.n_pairs, self.n_cellular

        cellular = placement.scatter(self, stream(*key, CELLULAR), m, moved_m)
        tx = placement.scatter(self, stream(*key, TRANSMITTERS), n, moved_m)
        rx = placement.receivers(self, stream(*key, RECEIVERS), tx)

        distances_m = {
            "gain_cellular": abs(cellular),
            "gain_d2d_to_bs": abs(tx),
            "gain_d2d": abs(rx - tx),
            "gain_cellular_to_d2d": abs(rx[:, None] - cellular),
        }
        gains: dict[str, Any] = {kind: link_gains(self, kind, distances_m[kind], key, m) for kind in distances_m}
        shape = (n, n, m) if self.rayleigh_by_channel else (n, n)
        gains["gain_d2d_to_d2d"] = between_pairs(self, shape, partial(_between_pairs, self, tx, rx, key))

        return assemble(
            self,
            **gains,
            bs_xy_m=(0.0, 0.0),
            cellular_xy_m=placement.as_xy(cellular),
            tx_xy_m=placement.as_xy(tx),
            rx_xy_m=placement.as_xy(rx),
        )

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(value, '__name__', repr(value))}" for name, value in changed_fields(self).items())
        return f"Scenario({', '.join(shown)})"


SCENARIO_PARAMETERS = tuple(field.name for field in fields(Scenario))

# The parameters of the first release. A call that names them all repeats a record, such as a sweep's `attrs`. There,
# a value at its default is nobody's choice.
_IN_EVERY_RECORD = set(SCENARIO_PARAMETERS[: SCENARIO_PARAMETERS.index("outage_rate_mbps") + 1])


def _between_pairs(scenario: Scenario, tx: Any, rx: Any, key: tuple[int, int]) -> Array:
    """A drop's gains from every transmitter to every other pair's receiver. Pickled drops name this function."""
    gain = link_gains(scenario, "gain_d2d_to_d2d", abs(rx[:, None] - tx), key, scenario.n_cellular)
    gain[np.diag_indices(len(gain))] = 0
    return gain
