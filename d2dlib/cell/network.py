"""One cell at one instant: its gains, powers and channels, and the rates that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _checks as check
from .. import budget
from .._checks import Array, listing, milliwatts, one_each, smallest, warn
from ..utility import InfeasibleDropError, Utility, rate_mbps
from . import network_checks as checked
from .deferred import Deferred
from .frames import network_channels, network_pairs
from .network_checks import (
    cellular_gains,
    check_cross_size,
    check_size,
    count_pairs,
    cross_gains,
    optional,
    power_gains,
    warn_of_loud,
    without_diagonal,
)
from .scoring import OBJECTIVES, Scoring

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POWER_DBM = 23.0  # a handset's, where the user names no other
_PAPER_UTILITY = Utility()
_AS_BEFORE: Any = object()
_SINRS = np.array([1e-3, 1.0, 1e12])
_SHANNONS_SUM = np.log2(1 + _SINRS).sum()


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Network:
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
        Transmit power density: a number, or one a transmitter.
    noise_mw_per_hz, d2d_noise_mw_per_hz
        Noise density at the base station and, if it differs, at the D2D receivers:
        a number, or one a channel.
    cellular_ids, pair_ids, receiver_ids, bs_id
        Names for results and plots. A pair goes by the name of its transmitter.
    bs_xy_m : (2,), cellular_xy_m : (M, 2), tx_xy_m, rx_xy_m : (N, 2)
        Positions, all four or none. Only maps use them.
    gain_d2d_to_d2d : (N, N) or (N, N, M)
        [i, k] is from transmitter k to receiver i; the diagonal is unused. Only pairs that send at once need it.
    objective, weights
        "utility" or "sum-rate", and (N,) positive factors on the pairs' parts of it.
    min_cellular_sinr_db, min_cellular_rate_mbps
        Protection beside the margin beta: a number, or one a cellular user.
    max_d2d_power_mw, nominal_d2d_power_mw : (N,)
        Each device's own cap for schemes that choose powers, and a power that `allocate` warns of exceeding twofold.
        With no cellular users, the second is the cap unless a call names `max_power_dbm`.
    has_cellular_users, gain_sources
        Set by `from_matrix` and by `read_network`.
    """

    gain_cellular: Array
    gain_d2d: Array
    gain_d2d_to_bs: Array
    gain_cellular_to_d2d: Array
    bandwidth_hz: Array
    cellular_mw_per_hz: Array
    d2d_mw_per_hz: Array
    noise_mw_per_hz: Array
    d2d_noise_mw_per_hz: Array | None
    utility: Utility
    cellular_ids: tuple[str, ...]
    pair_ids: tuple[str, ...]
    receiver_ids: tuple[str, ...]
    bs_id: str
    bs_xy_m: Array | None
    cellular_xy_m: Array | None
    tx_xy_m: Array | None
    rx_xy_m: Array | None
    objective: str = "utility"  # these defaults also complete a network that release 0.1.0 pickled
    weights: Array | None = None
    min_cellular_sinr_db: Array | None = None
    min_cellular_rate_mbps: Array | None = None
    max_d2d_power_mw: Array | None = None
    nominal_d2d_power_mw: Array | None = None
    has_cellular_users: bool = True
    gain_sources: dict[str, int] | None = None
    pair_to_pair: Deferred | None = None  # `gain_d2d_to_d2d`, as `replace` hands it on without computing it

    def __init__(
        self,
        *,
        gain_cellular: ArrayLike,
        gain_d2d: ArrayLike,
        gain_d2d_to_bs: ArrayLike,
        gain_cellular_to_d2d: ArrayLike,
        bandwidth_hz: ArrayLike,
        cellular_mw_per_hz: ArrayLike,
        d2d_mw_per_hz: ArrayLike,
        noise_mw_per_hz: ArrayLike,
        d2d_noise_mw_per_hz: ArrayLike | None = None,
        utility: Utility = _PAPER_UTILITY,
        cellular_ids: Sequence[str] | None = None,
        pair_ids: Sequence[str] | None = None,
        receiver_ids: Sequence[str] | None = None,
        bs_id: str = "bs",
        bs_xy_m: ArrayLike | None = None,
        cellular_xy_m: ArrayLike | None = None,
        tx_xy_m: ArrayLike | None = None,
        rx_xy_m: ArrayLike | None = None,
        gain_d2d_to_d2d: ArrayLike | None = _AS_BEFORE,
        objective: str = "utility",
        weights: ArrayLike | None = None,
        min_cellular_sinr_db: ArrayLike | None = None,
        min_cellular_rate_mbps: ArrayLike | None = None,
        max_d2d_power_mw: ArrayLike | None = None,
        nominal_d2d_power_mw: ArrayLike | None = None,
        has_cellular_users: bool = True,
        gain_sources: Mapping[str, int] | None = None,
        pair_to_pair: Deferred | None = None,
    ) -> None:
        most = 1.0 if check.flag("has_cellular_users", has_cellular_users) else inf
        to_bs = cellular_gains(gain_cellular, most)
        n, m = count_pairs(gain_d2d), to_bs.size
        check_size(n, m)
        check.choice("objective", objective, OBJECTIVES)
        if gain_d2d_to_d2d is _AS_BEFORE:  # a copy with other pairs or channels cannot keep these gains
            gain_d2d_to_d2d = pair_to_pair if pair_to_pair and pair_to_pair.shape in ((n, n), (n, n, m)) else None
        of_pair: dict[str, tuple[int, ...]] = {"(N,)": (n,), "(N, M)": (n, m)}
        vars(self).update(
            gain_cellular=to_bs,
            gain_d2d=checked.gains("gain_d2d", gain_d2d, most, of_pair),
            gain_d2d_to_bs=checked.gains("gain_d2d_to_bs", gain_d2d_to_bs, most, of_pair),
            gain_cellular_to_d2d=checked.gains("gain_cellular_to_d2d", gain_cellular_to_d2d, most, {"(N, M)": (n, m)}),
            bandwidth_hz=checked.positive("bandwidth_hz", bandwidth_hz, m, "channel"),
            cellular_mw_per_hz=one_each("cellular_mw_per_hz", cellular_mw_per_hz, m, "cellular user"),
            d2d_mw_per_hz=one_each("d2d_mw_per_hz", d2d_mw_per_hz, n, "pair"),
            noise_mw_per_hz=checked.positive("noise_mw_per_hz", noise_mw_per_hz, m, "channel"),
            d2d_noise_mw_per_hz=optional("d2d_noise_mw_per_hz", d2d_noise_mw_per_hz, m, "channel"),
            utility=checked.utility(utility),
            cellular_ids=checked.ids("cellular_ids", cellular_ids, m, "cell" if has_cellular_users else "channel"),
            pair_ids=checked.ids("pair_ids", pair_ids, n, "tx"),
            receiver_ids=checked.ids("receiver_ids", receiver_ids, n, "rx"),
            bs_id=str(bs_id),
            **checked.positions(
                bs_xy_m=(bs_xy_m, (2,)),
                cellular_xy_m=(cellular_xy_m, (m, 2)),
                tx_xy_m=(tx_xy_m, (n, 2)),
                rx_xy_m=(rx_xy_m, (n, 2)),
            ),
            objective=str(objective),
            weights=optional("weights", weights, n, "pair"),
            min_cellular_sinr_db=checked.target("min_cellular_sinr_db", min_cellular_sinr_db, m),
            min_cellular_rate_mbps=checked.target("min_cellular_rate_mbps", min_cellular_rate_mbps, m),
            max_d2d_power_mw=optional("max_d2d_power_mw", max_d2d_power_mw, n, "pair", True),
            nominal_d2d_power_mw=optional("nominal_d2d_power_mw", nominal_d2d_power_mw, n, "pair", True),
            has_cellular_users=bool(has_cellular_users),
            gain_sources=None if gain_sources is None else dict(gain_sources),
            pair_to_pair=cross_gains(gain_d2d_to_d2d, n, m, most),
        )
        for value in vars(self).values():
            if type(value) is np.ndarray:
                _read_only(value)
        for name in ("cellular_mw_per_hz", "d2d_mw_per_hz"):
            warn_of_loud(name, getattr(self, name), self.noise_mw_per_hz)
        if not has_cellular_users and self.has_target:
            raise ValueError("min_cellular_sinr_db and min_cellular_rate_mbps need cellular users, and there are none")
        if has_cellular_users and not self.has_target:
            self._require_utility(True, "Raise their bandwidth_hz or power, or lower min_rate_mbps")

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
    ) -> "Network":
        """Links that share channels of their own, with no cellular users, from the matrix of power-control papers.

        Parameters
        ----------
        gain : (N, N) or (N, N, M)
            Power gains, which may pass 1, or complex amplitudes. [i, k] is from transmitter k to receiver i, so each
            link is on the diagonal.
        noise_mw, bandwidth_hz
            Of one channel. With 1 MHz, rates in Mbit/s are bit/s/Hz.
        power_mw
            What a link sends on a channel; M times that is its cap under every scheme. Left out, fixed-power schemes
            send 1 mW and the others up to 23 dBm.

        Examples
        --------
        >>> Network.from_matrix([[3, 0.1], [0.2, 7]], noise_mw=1).link_rate_mbps.round(3)
        array([[2.],
               [3.]])
        """
        check_cross_size("gain", getattr(gain, "shape", ()))
        gain, note = power_gains("gain", gain)
        matrix = checked.gains("gain", gain, inf)
        if note:
            warn(note)
        if matrix.ndim not in (2, 3) or matrix.shape[0] != matrix.shape[1] or 0 in matrix.shape[2:]:
            raise ValueError(f"gain has shape {matrix.shape}: give (N, N), or (N, N, M) with the channels last")
        n, m = len(matrix), matrix.shape[2] if matrix.ndim == 3 else 1
        width_hz = check.number("bandwidth_hz", bandwidth_hz, above=0)
        if 1 < width_hz < 1e3:  # 1 is the usual way to normalise
            warn(f"bandwidth_hz is {width_hz:g}, which is implausible: it is in Hz")
        sent_mw = one_each("power_mw", 1.0 if power_mw is None else power_mw, n, "link")
        return cls(
            gain_cellular=np.zeros(m),
            gain_d2d=matrix.diagonal().T,
            gain_d2d_to_bs=np.zeros(n),
            gain_cellular_to_d2d=np.zeros((n, m)),
            gain_d2d_to_d2d=Deferred.of(without_diagonal(matrix)),
            bandwidth_hz=width_hz,
            cellular_mw_per_hz=0.0,
            d2d_mw_per_hz=sent_mw / width_hz,
            nominal_d2d_power_mw=None if power_mw is None else np.maximum(m * sent_mw, 1e-30),
            noise_mw_per_hz=check.number("noise_mw", noise_mw, above=0) / width_hz,
            objective=objective,
            weights=weights,
            has_cellular_users=False,
        )

    @property
    def n_pairs(self) -> int:
        """N."""
        return len(self.gain_d2d)

    @property
    def n_cellular(self) -> int:
        """M, the number of channels."""
        return len(self.gain_cellular)

    @property
    def has_target(self) -> bool:
        """Whether a least SINR or a least rate protects the cellular users."""
        return self.min_cellular_sinr_db is not None or self.min_cellular_rate_mbps is not None

    @property
    def gain_d2d_to_d2d(self) -> Array | None:
        """(N, N) or (N, N, M). Those of a drop or a table are computed at first use."""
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
        return Scoring(self.objective, self.utility, self.weights, self.n_pairs)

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
        """(N, M) SINR of pair i on channel j for a unit of power density."""
        return _read_only(by_channel(self.gain_d2d) / self.background_mw_per_hz)

    def link_rate_at_mbps(self, d2d_mw_per_hz: Any) -> Array:
        """(N, M) rate of pair i on the whole of channel j, at the given (N, M) power densities."""
        return rate_mbps(self.bandwidth_hz, self.sinr_per_mw_per_hz * d2d_mw_per_hz)

    def sinr_at_once(self, d2d_mw_per_hz: Array) -> Array:
        """(N, M) SINR of pair i on channel j when all pairs send these (N, M) densities at once."""
        cross = self.crosstalk
        mutual = cross @ d2d_mw_per_hz if cross.ndim == 2 else np.einsum("ikj,kj->ij", cross, d2d_mw_per_hz)
        return by_channel(self.gain_d2d) * d2d_mw_per_hz / (self.background_mw_per_hz + mutual)

    def cellular_sinr(self, interference_mw_per_hz: Any) -> Array:
        """(M,) cellular SINRs when the base station hears this much D2D interference on each channel."""
        return self.cellular_mw_per_hz * self.gain_cellular / (self.noise_mw_per_hz + interference_mw_per_hz)

    def cellular_rate_mbps(self, interference_mw_per_hz: ArrayLike) -> Array:
        """(M,) cellular rates under that interference."""
        return rate_mbps(self.bandwidth_hz, self.cellular_sinr(interference_mw_per_hz))

    @cached_property
    def missed_target(self) -> Any:
        """(M,) whether a cellular user misses its least SINR or rate with no D2D at all."""
        missed = np.zeros(self.n_cellular, dtype=bool)
        if self.min_cellular_sinr_db is not None:
            missed |= self.cellular_sinr(0.0) < 10 ** (self.min_cellular_sinr_db / 10)
        if self.min_cellular_rate_mbps is not None:
            missed |= self.cellular_alone_mbps < self.min_cellular_rate_mbps
        return _read_only(missed)

    def interference_budget_mw_per_hz(self, beta: ArrayLike) -> Array:
        """(M,) the paper's beta(j): the most interference that leaves user j within `beta` and at its targets."""
        beta = one_each("beta", beta, self.n_cellular, "cellular user", infinite=True)
        if not abs(rate_mbps(1e6, _SINRS).sum() - _SHANNONS_SUM) < 1e-9:
            raise ValueError(
                "utility.efficiency or utility.rate_mbps is no longer Shannon's log2(1 + SINR), which the budget "
                "inverts and the solvers have built in. Undo that edit; for an SINR gap, lower the wanted links' gains"
            )
        if not self.has_cellular_users:
            return np.full(self.n_cellular, inf)
        if self.has_target:
            self._require_utility(beta < inf, "Give them beta=math.inf, so that only the targets protect them")
        signal, noise = self.cellular_mw_per_hz * self.gain_cellular, self.noise_mw_per_hz
        most = budget.for_margin(signal, noise, self.bandwidth_hz, beta, self.utility)
        if self.min_cellular_sinr_db is not None:
            most = np.minimum(most, budget.for_least_sinr(signal, noise, self.min_cellular_sinr_db))
        if self.min_cellular_rate_mbps is not None:
            most = np.minimum(
                most, budget.for_least_rate(signal, noise, self.bandwidth_hz, self.min_cellular_rate_mbps)
            )
        return most

    def _require_utility(self, of_users: Any, mend: str) -> None:
        starved = np.flatnonzero((self.cellular_alone_mbps <= self.utility.min_rate_mbps) & of_users)
        if names := [self.cellular_ids[j] + " (its gain is 0)" * (not self.gain_cellular[j]) for j in starved]:
            raise InfeasibleDropError(
                f"with no D2D at all, these cellular users do not pass {self.utility.min_rate_mbps:g} Mbit/s, where "
                f"the utility starts: {listing(names)}. {mend}"
            )

    def link_load(self, beta: ArrayLike) -> Array:
        """(N, M) fraction of channel j's budget that pair i takes with the whole channel, at its fixed power."""
        heard = self.d2d_mw_per_hz[:, None] * by_channel(self.gain_d2d_to_bs)
        return fraction_of(heard, self.interference_budget_mw_per_hz(beta))

    def largest_share(self, beta: ArrayLike) -> Array:
        """(N, M) the most of channel j that pair i could hold by itself, at its fixed power."""
        return 1 / np.maximum(self.link_load(beta), 1)

    def power_cap_mw(self, max_power_dbm: float | None = None) -> Array:
        """(N,) the most that each device may send: `max_power_dbm` or, with none, the power that the user gave it.

        With neither it is 23 dBm. It is never over the device's `max_d2d_power_mw`.
        """
        cap_mw = np.full(self.n_pairs, inf) if self.max_d2d_power_mw is None else self.max_d2d_power_mw
        if max_power_dbm is not None:
            return np.minimum(cap_mw, milliwatts("max_power_dbm", max_power_dbm))
        if self.nominal_d2d_power_mw is not None and not self.has_cellular_users:
            cap_mw = np.minimum(cap_mw, self.nominal_d2d_power_mw)
        return np.where(cap_mw < inf, cap_mw, 10 ** (MAX_POWER_DBM / 10))

    def largest_mw_per_hz(self, beta: ArrayLike, max_power_dbm: float | None = None) -> Array:
        """(N, M) the highest density that pair i could send on the whole of channel j, and on no other."""
        load_per_density = fraction_of(by_channel(self.gain_d2d_to_bs), self.interference_budget_mw_per_hz(beta))
        return 1 / np.maximum(load_per_density, self.bandwidth_hz / self.power_cap_mw(max_power_dbm)[:, None])

    @property
    def pairs(self) -> pd.DataFrame:
        """A row a pair. Gains by channel are averaged."""
        return network_pairs(self)

    @property
    def channels(self) -> pd.DataFrame:
        """A row a channel, named after its cellular user."""
        return network_channels(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the cell map."""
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


ARGUMENTS = tuple(name for name in signature(Network).parameters if name != "pair_to_pair")


def by_channel(gain: Array) -> Array:
    """A pair's gain, (N,) or (N, M), in a shape that broadcasts against (N, M)."""
    return gain[:, None] if gain.ndim == 1 else gain


def fraction_of(used: Array, budget: Array) -> Array:
    """``used / budget``, where using none of an empty budget is 0 and using any of it is infinite."""
    if smallest(budget) > 1e-100:
        return used / budget
    with np.errstate(divide="ignore", over="ignore"):
        return used / np.where(used == 0, 1.0, budget)


def _read_only(values: Any) -> Any:
    values.setflags(write=False)
    return values
