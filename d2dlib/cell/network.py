"""One cell at one instant: its gains, powers and channels, and the rates that follow from them."""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import Array, milliwatts, smallest, warn
from ..utility import Utility, rate_mbps
from . import frames, gain_matrix, protection
from .network_arguments import PAPERS_UTILITY, NetworkArguments
from .network_checks import without_diagonal
from .scoring import OBJECTIVES, Scoring

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POWER_DBM = 23.0  # a handset's, where the user names no other
ON_TARGET = 1 - 1e-9  # this part of a pair's target meets it, since a power set for the target may round down
SAFE_DIVISOR = 1e-100  # dividing a power by more than this cannot overflow

# Under a name of its own, since mypy would otherwise hide the property that shares its name with an argument.
_dataclass_with_inherited_init = dataclass(frozen=True, init=False, repr=False, eq=False)


@_dataclass_with_inherited_init
class Network(NetworkArguments):
    """N D2D pairs and M cellular users, each of whom owns one uplink channel.

    A network is read-only; ``dataclasses.replace(network, ...)`` makes a changed copy.
    The arguments from `gain_d2d_to_d2d` on widen the paper's model; docs/model.md explains them.

    Parameters
    ----------
    gain_cellular : (M,)
        Linear power gain from each cellular user to the base station.
    gain_d2d, gain_d2d_to_bs : (N,), or (N, M) if channels fade separately
        From each pair's transmitter to its receiver, and to the base station.
    gain_cellular_to_d2d : (N, M)
        From cellular user j to the receiver of pair i.
    bandwidth_hz : (M,)
        Width of each channel.
    cellular_mw_per_hz, d2d_mw_per_hz
        Transmit power density: one number for everybody, or one for each transmitter.
    noise_mw_per_hz, d2d_noise_mw_per_hz
        Noise density at the base station and, if it differs, at the D2D receivers:
        one number for all channels, or one for each channel.
    utility
        The `Utility` of pairs and cellular users. By default it is the paper's.
    cellular_ids, pair_ids, receiver_ids, bs_id
        Names for results and plots. A pair goes by the name of its transmitter.
    bs_xy_m : (2,), cellular_xy_m : (M, 2), tx_xy_m, rx_xy_m : (N, 2)
        Positions, all four or none. Only maps use them.
    gain_d2d_to_d2d : (N, N) or (N, N, M)
        Entry [i, k] is the gain from transmitter k to receiver i. The diagonal is unused.
        Only pairs that send at once need these gains.
    objective, weights
        What the schemes maximise: "utility", "sum-rate" or "system-rate". The (N,) positive weights multiply each
        pair's part of it.
        The system rate is the sum rate of the pairs plus that of the cellular users.
    min_d2d_sinr_db
        The pairs' SINR target: one number for everybody, or one for each pair. A share under it carries nothing.
    min_cellular_sinr_db, min_cellular_rate_mbps
        Targets that protect the cellular users, in addition to the margin beta. Each is one number for everybody,
        or one for each cellular user.
    max_d2d_power_mw, nominal_d2d_power_mw : (N,)
        The first is each device's own power cap, for schemes that choose powers. The second is the power that a device
        is meant to send, and `allocate` warns if it sends over twice as much. With no cellular users, the second is
        the cap, unless a call gives `max_power_dbm`.
    has_cellular_users, gain_sources
        Whether the channels have cellular users, and how many gains came from each source.
        `from_matrix` and `read_network` set them.
    pair_to_pair
        Leave it out. The network uses it to hand `gain_d2d_to_d2d` on to its copies.
    """

    # This tells `dataclasses.replace` to leave the property of this name alone: reading it would compute the gains.
    gain_d2d_to_d2d: ClassVar[Any]

    def __post_init__(self, gain_d2d_to_d2d: Any) -> None:
        super().__post_init__(gain_d2d_to_d2d)
        protection.check_protectable(self)

    @classmethod
    def from_matrix(
        cls,
        gain: ArrayLike,
        *,
        noise_mw: float,
        bandwidth_hz: float = 1e6,
        power_mw: ArrayLike | None = None,
        objective: str = "sum-rate",
        weights: ArrayLike | None = None,
        utility: Utility = PAPERS_UTILITY,
    ) -> "Network":
        """Build a network with no cellular users from a gain matrix, as papers on power control write it.

        Parameters
        ----------
        gain : (N, N) or (N, N, M)
            Power gains, which may exceed 1, or complex amplitudes. Entry [i, k] is from transmitter k to receiver i,
            so each pair's own link is on the diagonal.
        noise_mw, bandwidth_hz
            The noise power and the width of one channel. With 1 MHz, a rate in Mbit/s is also in bit/s/Hz.
        power_mw
            The power that a link sends on each channel. M times this is its power cap under every scheme.
            If it is left out, fixed-power schemes send 1 mW, and the others send up to 23 dBm.
        objective, weights
            As in `Network`.
        utility
            What a rate is worth under ``objective="utility"``. Plain proportional fairness is
            ``Utility(offset=0, scale=1, min_rate_mbps=0, outage_rate_mbps=1e-6)``.

        Examples
        --------
        >>> Network.from_matrix([[3, 0.1], [0.2, 7]], noise_mw=1).link_rate_mbps.round(3)
        array([[2.],
               [3.]])
        """
        arguments = gain_matrix.network_arguments(gain, noise_mw, bandwidth_hz, power_mw)
        network = cls(**arguments, objective=objective, weights=weights, utility=utility)
        if utility is not PAPERS_UTILITY and network.scoring.linear:
            warn(f'utility is ignored, since the objective is {objective!r}: give objective="utility" too')
        return network

    @property
    def n_pairs(self) -> int:
        """N, the number of D2D pairs."""
        return len(self.gain_d2d)

    @property
    def n_cellular(self) -> int:
        """M, the number of cellular users and so of channels."""
        return len(self.gain_cellular)

    @property
    def has_target(self) -> bool:
        """Whether the cellular users have a target: a minimum SINR or a minimum rate."""
        return self.min_cellular_sinr_db is not None or self.min_cellular_rate_mbps is not None

    @property  # type: ignore[no-redef]
    def gain_d2d_to_d2d(self) -> Array | None:
        """(N, N) or (N, N, M) gains between pairs. Those of a drop or a table are computed at first use."""
        return None if self.pair_to_pair is None else self.pair_to_pair.values

    @cached_property
    def crosstalk(self) -> Array:
        """`gain_d2d_to_d2d` with a diagonal of zeros, for pairs that send at once."""
        if self.gain_d2d_to_d2d is None:
            raise ValueError(
                "pairs that send at once hear each other, but this network has no gains between pairs. Give "
                "Network(gain_d2d_to_d2d=...) of shape (N, N) or (N, N, M), with [i, k] from transmitter k to "
                "receiver i; or use Network.from_matrix, a Scenario's drop, or a node table with positions or links"
            )
        return _read_only(without_diagonal(self.gain_d2d_to_d2d))

    @property
    def scoring(self) -> Scoring:
        """The objective with its weights."""
        return OBJECTIVES[self.objective](self)

    @cached_property
    def cellular_alone_mbps(self) -> Array:
        """(M,) cellular rates with no D2D."""
        return _read_only(self.cellular_rate_mbps(0.0))

    @cached_property
    def link_rate_mbps(self) -> Array:
        """(N, M) rate of pair i on the whole of channel j, at its fixed power."""
        return _read_only(self.link_rate_at_mbps(self.d2d_mw_per_hz[:, None]))

    @cached_property
    def background_mw_per_hz(self) -> Array:
        """(N, M) what the receiver of pair i hears on channel j with no other pair: the cellular user, and noise."""
        noise = self.noise_mw_per_hz if self.d2d_noise_mw_per_hz is None else self.d2d_noise_mw_per_hz
        return _read_only(self.cellular_mw_per_hz * self.gain_cellular_to_d2d + noise)

    @cached_property
    def sinr_per_mw_per_hz(self) -> Array:
        """(N, M) SINR of pair i on channel j if it sends 1 mW/Hz."""
        return _read_only(by_channel(self.gain_d2d) / self.background_mw_per_hz)

    @cached_property
    def link_interference_mw_per_hz(self) -> Array:
        """(N, 1) or (N, M) interference at the base station if pair i has all of channel j, at its fixed power."""
        return _read_only(self.d2d_mw_per_hz[:, None] * by_channel(self.gain_d2d_to_bs))

    def score_at_fixed_power(self, share: Array) -> float:
        """The score of these (N, M) shares, if the pairs take turns at their fixed powers."""
        interference = (share * self.link_interference_mw_per_hz).sum(axis=0)
        return self.scoring.total(share * self.link_rate_mbps, interference)

    def link_rate_at_mbps(self, d2d_mw_per_hz: Any) -> Array:
        """(N, M) rate of pair i on the whole of channel j, at the given (N, M) power densities."""
        return self.link_rate_of_mbps(self.sinr_per_mw_per_hz * d2d_mw_per_hz)

    def link_rate_of_mbps(self, sinr: Array) -> Array:
        """(N, M) rate of pair i on the whole of channel j, at these SINRs. It is 0 under the pair's target."""
        shannon_mbps = rate_mbps(self.bandwidth_hz, sinr)
        if self.min_d2d_sinr_db is None:
            return shannon_mbps
        return np.where(sinr >= ON_TARGET * self.least_d2d_sinr, shannon_mbps, 0.0)

    @property
    def least_d2d_sinr(self) -> Array:
        """(N, 1) each pair's target as a linear SINR; 0 if there is none."""
        if self.min_d2d_sinr_db is None:
            return np.zeros((self.n_pairs, 1))
        return 10 ** (self.min_d2d_sinr_db[:, None] / 10)

    def sinr_at_once(self, d2d_mw_per_hz: Array) -> Array:
        """(N, M) SINR of pair i on channel j when all pairs send these (N, M) densities at once."""
        signal = by_channel(self.gain_d2d) * d2d_mw_per_hz
        return signal / heard_mw_per_hz(self, d2d_mw_per_hz)

    def cellular_sinr(self, interference_mw_per_hz: Any) -> Array:
        """(M,) cellular SINRs when the base station hears this much D2D interference on each channel."""
        return self.cellular_mw_per_hz * self.gain_cellular / (self.noise_mw_per_hz + interference_mw_per_hz)

    def cellular_rate_mbps(self, interference_mw_per_hz: ArrayLike) -> Array:
        """(M,) cellular rates when the base station hears this much D2D interference on each channel."""
        return rate_mbps(self.bandwidth_hz, self.cellular_sinr(interference_mw_per_hz))

    @cached_property
    def missed_target(self) -> Any:
        """(M,) whether a cellular user misses its SINR or rate target even with no D2D."""
        return _read_only(protection.missed_target(self))

    def interference_budget_mw_per_hz(self, beta: ArrayLike) -> Array:
        """(M,) the paper's beta(j): the most interference that leaves user j within `beta` and at its targets."""
        return protection.budget_mw_per_hz(self, beta)

    def link_load(self, beta: ArrayLike) -> Array:
        """(N, M) fraction of channel j's budget that pair i takes with the whole channel, at its fixed power."""
        return fraction_of(self.link_interference_mw_per_hz, self.interference_budget_mw_per_hz(beta))

    def largest_share(self, beta: ArrayLike) -> Array:
        """(N, M) the most of channel j that pair i could hold by itself, at its fixed power."""
        return 1 / np.maximum(self.link_load(beta), 1)

    def power_cap_mw(self, max_power_dbm: float | None = None) -> Array:
        """(N,) the most power that each device may send.

        It is `max_power_dbm`, if that is given. Otherwise it is the power that the user gave the device, or else
        23 dBm. It never exceeds the device's `max_d2d_power_mw`.
        """
        cap_mw = np.full(self.n_pairs, inf) if self.max_d2d_power_mw is None else self.max_d2d_power_mw
        if max_power_dbm is not None:
            return np.minimum(cap_mw, milliwatts("max_power_dbm", max_power_dbm))
        if self.nominal_d2d_power_mw is not None and not self.has_cellular_users:
            cap_mw = np.minimum(cap_mw, self.nominal_d2d_power_mw)
        return np.where(cap_mw < inf, cap_mw, 10 ** (MAX_POWER_DBM / 10))

    def largest_mw_per_hz(self, beta: ArrayLike, max_power_dbm: float | None = None) -> Array:
        """(N, M) the highest density that pair i could send on the whole of channel j, if it used no other channel."""
        # The parts of the channel's budget and of the device's cap that a unit of density takes.
        of_budget = fraction_of(by_channel(self.gain_d2d_to_bs), self.interference_budget_mw_per_hz(beta))
        of_cap = self.bandwidth_hz / self.power_cap_mw(max_power_dbm)[:, None]
        return 1 / np.maximum(of_budget, of_cap)

    @property
    def pairs(self) -> pd.DataFrame:
        """A table with a row for each pair. Gains that differ by channel are averaged."""
        return frames.pairs(self)

    @property
    def channels(self) -> pd.DataFrame:
        """A table with a row for each channel, named after its cellular user."""
        return frames.channels(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the cell map onto `ax`, or a new figure, and return the axes."""
        from ..plots import cell_map

        return cell_map(self, ax)

    def __repr__(self) -> str:
        band = f"{self.bandwidth_hz.sum() / 1e6:.4g} MHz"
        if not self.has_cellular_users:
            return f"<Network: {self.n_pairs} D2D pairs, no cellular users, {self.n_cellular} channel(s) on {band}>"
        return (
            f"<Network: {self.n_pairs} D2D pairs, {self.n_cellular} cellular users on {band}, cellular rates "
            f"{self.cellular_alone_mbps.min():.2f} to {self.cellular_alone_mbps.max():.2f} Mbit/s>"
        )


def by_channel(gain: Array) -> Array:
    """A pair's gain, (N,) or (N, M), in a shape that broadcasts against (N, M)."""
    return gain[:, None] if gain.ndim == 1 else gain


def through(crosstalk: Array, sent: Array) -> Array:
    """What each receiver hears on each channel, through (N, N) or (N, N, M) gains. `sent` ends in the axes (N, M)."""
    if crosstalk.ndim == 2:
        return crosstalk @ sent
    return np.einsum("ikj,...kj->...ij", crosstalk, sent)


def heard_mw_per_hz(network: Network, d2d_mw_per_hz: Array) -> Array:
    """(N, M) the noise and interference at each pair's receiver, when all pairs send these densities at once."""
    from_other_pairs = through(network.crosstalk, d2d_mw_per_hz)
    return network.background_mw_per_hz + from_other_pairs


def fraction_of(used: Array, budget: Array) -> Array:
    """``used / budget``, where using none of an empty budget is 0 and using any of it is infinite."""
    if smallest(budget) > SAFE_DIVISOR:  # the usual case, quickly
        return used / budget
    with np.errstate(divide="ignore", over="ignore"):
        return used / np.where(used == 0, 1.0, budget)


def _read_only(values: Any) -> Any:
    values.setflags(write=False)
    return values
