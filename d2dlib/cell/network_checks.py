"""The checks on `Network`'s arguments. Each returns an array of the network's own, or names what is wrong."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import takewhile
from math import inf
from statistics import multimode
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, floats, largest, listing, one_each, smallest, warn
from ..utility import Utility
from .deferred import Deferred

MAX_PAIRS = 4_000
MAX_LINKS = 8_000_000
MAX_CROSS_GAINS = 50_000_000  # 400 MB
MOST_GAIN = 1e100  # even for normalised gains: products of larger ones would overflow
LEAST_PHASE = 1e-6  # in radians: a smaller one is rounding
MOST_TYPICAL_AMPLITUDE = 2.0  # fading is usually scaled to a mean power of 1

# Beside noise this low, which is physical and not normalised, a density this high (100 W in 100 kHz) is a mistake.
THERMAL_MW_PER_HZ = 1e-12
LOUD_MW_PER_HZ = 1.0

_UTILITY_ATTRIBUTES = {name for name in vars(Utility) if "__" not in name}
_UTILITY_METHODS = {"__call__", *_UTILITY_ATTRIBUTES} - set(Utility.__annotations__)


def check_size(n_pairs: int, n_cellular: int) -> None:
    """Refuse a network too large to solve, before any work is done on it."""
    if n_cellular < 1:
        raise ValueError("a network needs at least one cellular user: the pairs reuse their channels")
    if n_pairs > MAX_PAIRS or max(n_pairs, 1) * n_cellular > MAX_LINKS:
        raise ValueError(
            f"{n_pairs:,} pairs on {n_cellular:,} channels is past the size limit of {MAX_PAIRS:,} pairs "
            f"and {MAX_LINKS:,} pairs x channels: split the network"
        )


def check_cross_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse too many pair-to-pair gains, before they are allocated."""
    if math.prod(shape) > MAX_CROSS_GAINS:
        raise ValueError(
            f"{name} of shape {shape} is past the size limit of {MAX_CROSS_GAINS:,} gains: "
            "use one (N, N) matrix for all channels, or split the network"
        )


def gains(name: str, value: ArrayLike, most: float, shapes: dict[str, tuple[int, ...]] | None = None) -> Array:
    """Linear gains up to `most`, in one of the named `shapes`."""
    values = floats(name, value)
    if shapes is not None and values.shape not in shapes.values():
        values = _reshaped(name, values, shapes)
    # The usual case, quickly. The slower checks below find the entry that is wrong.
    if 0 <= smallest(values) <= largest(values) <= min(most, MOST_GAIN):
        return values

    check.every(name, values, abs(values) <= MOST_GAIN, "it must be a finite number")
    check.every(name, values, values >= 0, f"gains are linear, never negative; {_mend_of_negative(values)}")
    mend = (
        "gains are linear, at most 1. If yours are normalised, divide all gains and the noise by one factor, "
        "which changes no rate. Only if they are a loss in dB, convert with 10 ** (-pathloss_db / 10)"
    )
    check.every(name, values, values <= most, mend)
    return values


def _mend_of_negative(values: Array) -> str:
    """The advice for gains that are negative, from a guess at what they are.

    Gains in dB are large, or all negative. Small numbers of both signs are real or imaginary parts.
    """
    has_both_signs = smallest(values) < 0 < largest(values)
    if not has_both_signs or np.median(abs(values)) > MOST_TYPICAL_AMPLITUDE:
        return "convert dB with 10 ** (gain_db / 10)"

    cause = "values of both signs near 0 look like the real or imaginary parts of complex amplitudes"
    if values.ndim > 2 and values.shape[-1] == 2:
        return f"{cause}. If the last axis holds the two parts, save h[..., 0] ** 2 + h[..., 1] ** 2"
    return f"{cause}. Join the two parts, and save real ** 2 + imaginary ** 2"


def power_gains(name: str, value: Any) -> tuple[Any, str | None]:
    """Real gains from what may be complex, and a note that says how it was read."""
    if not np.iscomplexobj(value):
        return value, None
    values = np.asarray(value)
    if (abs(values.imag) > LEAST_PHASE * abs(values.real)).any():
        return abs(values.astype(complex)) ** 2, f"complex {name} is read as amplitudes h, whose power gain is |h|^2"
    return values.real, (
        f"{name} is complex but has no phase, like h * conj(h), so it is read as power gains. "
        "If it holds amplitudes h, give abs(h) ** 2"
    )


def _reshaped(name: str, values: Array, shapes: dict[str, tuple[int, ...]]) -> Array:
    """Give an empty list the shape that it stands for, and refuse any other array of a wrong shape."""
    first, *_ = shapes.values()
    if values.size == 0 and 0 in first:
        return values.reshape(first)
    wanted = " or ".join(f"{symbol} = {shape}" for symbol, shape in shapes.items())
    mend = "transpose it" if values.shape[::-1] in shapes.values() else "gain_d2d sets N and gain_cellular sets M"
    raise ValueError(f"{name} has shape {values.shape}, not {wanted}: {mend}")


def cellular_gains(value: ArrayLike, most: float = 1.0) -> Array:
    """(M,) the gains that set M."""
    values = gains("gain_cellular", value, most)
    if values.ndim != 1:
        raise ValueError(
            f"gain_cellular has shape {values.shape}: give a flat list, with one gain for each cellular user"
        )
    check_size(0, values.size)  # the number of pairs is not known yet, so this checks M alone
    return values


def count_pairs(gain_d2d: Any) -> int:
    """N, which `gain_d2d` sets."""
    try:
        return len(gain_d2d)
    except TypeError:
        raise ValueError(f"gain_d2d is {gain_d2d!r:.60}: give a flat list, with one gain for each pair") from None


def cross_gains(value: Any, n: int, m: int, most: float) -> Deferred | None:
    """The pair-to-pair gains. Their diagonal is unused, so its size does not matter."""
    if value is None or isinstance(value, Deferred):
        return value
    name = "gain_d2d_to_d2d"
    check_cross_size(name, getattr(value, "shape", ()))
    values = gains(name, value, inf, {"(N, N)": (n, n), "(N, N, M)": (n, n, m)})
    if values.max(initial=0) > most:
        gains(name, without_diagonal(values), most)  # raises, unless only the diagonal is too large
    return Deferred.of(values)


def without_diagonal(gain: Array) -> Array:
    """An (N, N) or (N, N, M) array with zeros at [i, i]; a copy only if it needs one."""
    if gain.diagonal().any():
        gain = gain.copy()
        gain[np.diag_indices(len(gain))] = 0
    return gain


def positive(name: str, value: ArrayLike | None, size: int, owner: str, *, infinite: bool = False) -> Any:
    """`size` positive numbers, from one number or one for each owner."""
    values = one_each(name, value, size, owner, infinite=infinite)
    check.every(name, values, values > 0, "it must be positive")
    return values


def positive_or_none(name: str, value: ArrayLike | None, size: int, owner: str) -> Array | None:
    """The same, or None."""
    return None if value is None else positive(name, value, size, owner)


def limit_or_none(name: str, value: ArrayLike | None, size: int, owner: str) -> Array | None:
    """The same again, where infinity means that an owner has no limit."""
    return None if value is None else positive(name, value, size, owner, infinite=True)


def utility(value: Any) -> Utility:
    """A `Utility` with its own methods. A subclass that overrides one would be followed in some places only."""
    # We go by the module's name, since after a reload `Utility` is another class than the one that made `value`.
    ancestors = type(value).__mro__
    subclasses = list(takewhile(lambda kind: kind.__module__ != Utility.__module__, ancestors))
    if len(subclasses) == len(ancestors):
        raise TypeError(f"utility must be a d2dlib.Utility, such as Utility(formula=f), got {value!r}")

    overridden = [name for kind in subclasses for name in vars(kind) if name in _UTILITY_METHODS]
    if overridden:
        raise TypeError(
            f"utility overrides {listing(overridden)}, but the rest of Utility would not follow. "
            'Use Utility(formula=f), objective="sum-rate", or weights'
        )
    return value


def warn_of_loud(name: str, mw_per_hz: Array, noise_mw_per_hz: Array) -> None:
    """Name a density that is most likely a total power, or a dBm value, in the wrong place."""
    if largest(mw_per_hz) >= LOUD_MW_PER_HZ and noise_mw_per_hz.max() < THERMAL_MW_PER_HZ:
        warn(f"{name} is up to {mw_per_hz.max():g} mW in each hertz: divide a total power by its bandwidth")


def ids(name: str, given: Sequence[str] | None, size: int, prefix: str) -> tuple[str, ...]:
    """`size` different names."""
    if given is None:
        return _numbered(prefix, size)
    names = tuple(map(str, given))
    if len(names) != size:
        raise ValueError(f"{name} has {len(names)} names: give {size}")
    if len(set(names)) < size:
        raise ValueError(f"{name} repeats {listing(multimode(names), repr)}: names must differ")
    return names


@lru_cache(maxsize=32)
def _numbered(prefix: str, size: int) -> tuple[str, ...]:
    """Default names, such as tx0, tx1 and tx2."""
    return tuple(f"{prefix}{k}" for k in range(size))


def positions(given: dict[str, Any], shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Array | None]:
    """All sets of positions, each in its shape, or none."""
    missing = [name for name, value in given.items() if value is None]
    if len(missing) == len(given):
        return given
    if missing:
        raise ValueError(f"{', '.join(missing)} missing: give all four sets of positions, or none")
    return {name: _positions(name, value, shapes[name]) for name, value in given.items()}


def _positions(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """One set of positions, as finite numbers in this shape."""
    xy = check.array(name, value)
    is_rightly_empty = xy.size == 0 and 0 in shape
    if xy.shape != shape and not is_rightly_empty:
        raise ValueError(f"{name} has shape {xy.shape}: give x and y for each position, in the shape {shape}")
    return xy.reshape(shape)
