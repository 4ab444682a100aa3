"""One cell at one instant: its gains, powers and channels, and the rates that follow from them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Array
from .utility import InfeasibleDropError, Utility, efficiency

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PAIRS = 4_000
MAX_LINKS = 8_000_000
_PAPER_UTILITY = Utility()


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Network:
    """N D2D pairs and M cellular users, each of whom owns one uplink channel.

    A network is read-only; ``dataclasses.replace(network, ...)`` makes a changed copy.

    Parameters
    ----------
    gain_cellular : (M,)
        Linear gain from each cellular user to the base station.
    gain_d2d, gain_d2d_to_bs : (N,)
        Linear gain from each pair's transmitter to its receiver, and to the base station.
    gain_cellular_to_d2d : (N, M)
        Linear gain from cellular user j to the receiver of pair i.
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
    ) -> None:
        to_bs, within = _gains("gain_cellular", gain_cellular), _gains("gain_d2d", gain_d2d)
        n, m = within.size, to_bs.size
        check_size(n, m)
        if not isinstance(utility, Utility):
            raise TypeError(f"utility must be a d2dlib.Utility, got {utility!r}")
        d2d_noise = d2d_noise_mw_per_hz
        vars(self).update(
            gain_cellular=to_bs,
            gain_d2d=within,
            gain_d2d_to_bs=_gains("gain_d2d_to_bs", gain_d2d_to_bs, (n,)),
            gain_cellular_to_d2d=_gains("gain_cellular_to_d2d", gain_cellular_to_d2d, (n, m)),
            bandwidth_hz=_positive("bandwidth_hz", bandwidth_hz, m),
            cellular_mw_per_hz=check.one_each("cellular_mw_per_hz", cellular_mw_per_hz, m, "cellular user"),
            d2d_mw_per_hz=check.one_each("d2d_mw_per_hz", d2d_mw_per_hz, n, "pair"),
            noise_mw_per_hz=_positive("noise_mw_per_hz", noise_mw_per_hz, m),
            d2d_noise_mw_per_hz=None if d2d_noise is None else _positive("d2d_noise_mw_per_hz", d2d_noise, m),
            utility=utility,
            cellular_ids=_ids("cellular_ids", cellular_ids, m, "cell"),
            pair_ids=_ids("pair_ids", pair_ids, n, "tx"),
            receiver_ids=_ids("receiver_ids", receiver_ids, n, "rx"),
            bs_id=str(bs_id),
            **_positions(
                bs_xy_m=(bs_xy_m, (2,)),
                cellular_xy_m=(cellular_xy_m, (m, 2)),
                tx_xy_m=(tx_xy_m, (n, 2)),
                rx_xy_m=(rx_xy_m, (n, 2)),
            ),
        )
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                _read_only(value)
        starved = np.flatnonzero(self.cellular_alone_mbps <= utility.min_rate_mbps)
        if starved.size:
            raise InfeasibleDropError(
                f"with no D2D at all, these cellular users do not pass {utility.min_rate_mbps:g} Mbit/s, where "
                f"the utility starts: {check.listing(self.cellular_ids[j] for j in starved)}. "
                "Raise their bandwidth_hz or power, or lower min_rate_mbps"
            )

    @property
    def n_pairs(self) -> int:
        """N."""
        return self.gain_d2d.size

    @property
    def n_cellular(self) -> int:
        """M."""
        return self.gain_cellular.size

    @cached_property
    def cellular_alone_mbps(self) -> Array:
        """(M,) cellular rates with no D2D."""
        return _read_only(self.cellular_rate_mbps(0.0))

    @cached_property
    def link_rate_mbps(self) -> Array:
        """(N, M) rate of pair i on the whole of channel j, at its fixed power."""
        return _read_only(self.link_rate_at_mbps(self.d2d_mw_per_hz[:, None]))

    @cached_property
    def sinr_per_mw_per_hz(self) -> Array:
        """(N, M) SINR of pair i on channel j for a unit of power density."""
        noise = self.noise_mw_per_hz if self.d2d_noise_mw_per_hz is None else self.d2d_noise_mw_per_hz
        return _read_only(self.gain_d2d[:, None] / (self.cellular_mw_per_hz * self.gain_cellular_to_d2d + noise))

    def link_rate_at_mbps(self, d2d_mw_per_hz: ArrayLike) -> Array:
        """(N, M) rate of pair i on the whole of channel j, at the given (N, M) power densities."""
        return self.bandwidth_hz / 1e6 * efficiency(self.sinr_per_mw_per_hz * np.asarray(d2d_mw_per_hz))

    def cellular_rate_mbps(self, interference_mw_per_hz: ArrayLike) -> Array:
        """(M,) cellular rates when the base station hears this much D2D interference on each channel."""
        signal = self.cellular_mw_per_hz * self.gain_cellular
        return (
            self.bandwidth_hz / 1e6 * efficiency(signal / (self.noise_mw_per_hz + np.asarray(interference_mw_per_hz)))
        )

    def interference_budget_mw_per_hz(self, beta: ArrayLike) -> Array:
        """(M,) the paper's beta(j): the interference at which cellular user j loses exactly `beta` utility."""
        margin = check.one_each("beta", beta, self.n_cellular, "cellular user")
        alone, least = self.cellular_alone_mbps, self.utility.min_rate_mbps
        given_up = (alone - least) * self.utility.rate_loss(margin)
        nats_per_mbps = 1e6 * np.log(2) / self.bandwidth_hz
        kept_nats = np.maximum((alone - given_up) * nats_per_mbps, 1e-12)
        # P_c g_c / (2^(r_min / W) - 1) - P_N, rearranged so that nothing cancels when beta is small.
        return self.noise_mw_per_hz * np.expm1(given_up * nats_per_mbps) / -np.expm1(-kept_nats)

    def link_load(self, beta: ArrayLike) -> Array:
        """(N, M) fraction of channel j's budget that pair i takes with the whole channel, at its fixed power."""
        heard = (self.d2d_mw_per_hz * self.gain_d2d_to_bs)[:, None]
        return fraction_of(heard, self.interference_budget_mw_per_hz(beta))

    def largest_share(self, beta: ArrayLike) -> Array:
        """(N, M) the most of channel j that pair i could hold by itself, at its fixed power."""
        return 1 / np.maximum(self.link_load(beta), 1)

    @property
    def pairs(self) -> pd.DataFrame:
        """A row a pair."""
        return pd.DataFrame(
            {
                "pair": self.pair_ids,
                "receiver": self.receiver_ids,
                "gain_db": _db(self.gain_d2d),
                "gain_to_bs_db": _db(self.gain_d2d_to_bs),
                "power_dbm_per_hz": _db(self.d2d_mw_per_hz),
            }
        )

    @property
    def channels(self) -> pd.DataFrame:
        """A row a channel, named after its cellular user."""
        return pd.DataFrame(
            {
                "cellular": self.cellular_ids,
                "gain_db": _db(self.gain_cellular),
                "bandwidth_hz": self.bandwidth_hz,
                "rate_alone_mbps": self.cellular_alone_mbps,
            }
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the cell map."""
        from .plots import cell_map

        return cell_map(self, ax)

    def __repr__(self) -> str:
        return (
            f"<Network: {self.n_pairs} D2D pairs, {self.n_cellular} cellular users on "
            f"{self.bandwidth_hz.sum() / 1e6:.4g} MHz, cellular rates {self.cellular_alone_mbps.min():.2f} "
            f"to {self.cellular_alone_mbps.max():.2f} Mbit/s>"
        )


def check_size(n_pairs: int, n_cellular: int) -> None:
    """Refuse a network too large to solve, before any work is done on it."""
    if n_cellular < 1:
        raise ValueError("a network needs at least one cellular user: the pairs reuse their channels")
    if n_pairs > MAX_PAIRS or max(n_pairs, 1) * n_cellular > MAX_LINKS:
        raise ValueError(
            f"{n_pairs:,} pairs on {n_cellular:,} channels is past the size limit of {MAX_PAIRS:,} pairs "
            f"and {MAX_LINKS:,} pairs x channels: split the network"
        )


def cellular_snr(gain_cellular: ArrayLike, cellular_mw_per_hz: ArrayLike, noise_mw_per_hz: ArrayLike) -> Array:
    """(M,) the SNRs that channel widths are set from, with the arguments checked as `Network` checks them."""
    gain = _gains("gain_cellular", gain_cellular)
    check_size(0, gain.size)
    power = check.one_each("cellular_mw_per_hz", cellular_mw_per_hz, gain.size, "cellular user")
    return power * gain / _positive("noise_mw_per_hz", noise_mw_per_hz, gain.size)


def fraction_of(used: Array, budget: Array) -> Array:
    """``used / budget``, where using none of an empty budget is 0 and using any of it is infinite."""
    if budget.min(initial=1) > 1e-100:
        return used / budget
    with np.errstate(divide="ignore", over="ignore"):
        return used / np.where(used == 0, 1.0, budget)


def _gains(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    gains = check.array(name, value)
    if shape is None and gains.ndim != 1:
        raise ValueError(f"{name} has shape {gains.shape}: give a flat list, one gain a transmitter")
    if shape is not None and gains.size == 0 and 0 in shape:
        gains = gains.reshape(shape)
    if shape is not None and gains.shape != shape:
        mend = "transpose it" if gains.shape == shape[::-1] else "gain_d2d sets N and gain_cellular sets M"
        raise ValueError(f"{name} has shape {gains.shape}, not {'(N, M)' if shape[1:] else '(N,)'} = {shape}: {mend}")
    check.every(name, gains, gains >= 0, "gains are linear, never negative; convert dB with 10 ** (gain_db / 10)")
    check.every(
        name,
        gains,
        gains <= 1,
        "gains are linear, at most 1; convert a loss in dB with 10 ** (-pathloss_db / 10)",
    )
    return gains


def _positive(name: str, value: ArrayLike, n_channels: int) -> Array:
    values = check.one_each(name, value, n_channels, "channel")
    check.every(name, values, values > 0, "it must be positive")
    return values


def _ids(name: str, given: Sequence[str] | None, size: int, prefix: str) -> tuple[str, ...]:
    if given is None:
        return tuple(f"{prefix}{k}" for k in range(size))
    ids = tuple(str(one) for one in given)
    if len(ids) != size:
        raise ValueError(f"{name} has {len(ids)} names: give {size}")
    if repeated := [one for one, times in Counter(ids).items() if times > 1]:
        raise ValueError(f"{name} repeats {check.listing(repeated, repr)}: names must differ")
    return ids


def _positions(**given: tuple[ArrayLike | None, tuple[int, ...]]) -> dict[str, Array | None]:
    missing = [name for name, (value, _) in given.items() if value is None]
    if len(missing) == len(given):
        return dict.fromkeys(given)
    if missing:
        raise ValueError(f"{', '.join(missing)} missing: give all four sets of positions, or none")
    positions: dict[str, Array | None] = {}
    for name, (value, shape) in given.items():
        xy = check.array(name, value)
        if xy.shape != shape and (xy.size or 0 not in shape):
            raise ValueError(f"{name} has shape {xy.shape}: give x and y for each, {shape}")
        positions[name] = xy.reshape(shape)
    return positions


def _read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values


def _db(linear: Array) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)
