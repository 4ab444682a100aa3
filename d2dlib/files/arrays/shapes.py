"""Which axes of a file's arrays count samples, pairs and channels: the one reading that fits them all, or an error."""

from collections.abc import Callable
from contextlib import suppress
from itertools import product, starmap
from typing import Any, NamedTuple

import numpy as np

Shape = tuple[int, ...]
Note = Callable[[str], None]

GAINS = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d")
ALL_GAINS = (*GAINS, "gain_d2d_to_d2d", "gain")
# The shapes that an argument may have in one sample, for N pairs and M channels; "" is a single number.
NETWORK_FORMS: dict[str, tuple[str, ...]] = {
    "gain_cellular": ("M",),
    "gain_d2d": ("N", "NM"),
    "gain_d2d_to_bs": ("N", "NM"),
    "gain_cellular_to_d2d": ("NM",),
    "gain_d2d_to_d2d": ("NN", "NNM"),
    "bandwidth_hz": ("M",),
    **dict.fromkeys(
        (
            "cellular_mw_per_hz",
            "noise_mw_per_hz",
            "d2d_noise_mw_per_hz",
            "min_cellular_sinr_db",
            "min_cellular_rate_mbps",
        ),
        ("", "M"),
    ),
    **dict.fromkeys(("d2d_mw_per_hz", "max_d2d_power_mw", "nominal_d2d_power_mw", "weights"), ("", "N")),
    "bs_xy_m": ("2",),
    "cellular_xy_m": ("M2",),
    "tx_xy_m": ("N2",),
    "rx_xy_m": ("N2",),
}
MATRIX_FORMS: dict[str, tuple[str, ...]] = {
    "gain": ("NNM",),
    "noise_mw": ("",),
    "bandwidth_hz": ("",),
    "power_mw": ("", "N"),
    "weights": ("", "N"),
}
_MENDS = {
    "bandwidth_hz": ". Named arrays take one a channel, or the whole band from the scenario",
    "noise_mw": ". If it differs by receiver, divide each row of the gain matrix by its noise and set noise_mw to 1, "
    "which changes no rate",
}


class Reading(NamedTuple):
    """One way to read a file: `samples` networks along `axis`, or one network if `axis` is None."""

    forms: dict[str, tuple[str, ...]]
    n: int
    m: int
    samples: int
    axis: int | None

    def __str__(self) -> str:
        sizes = f"N = {self.n} pairs on M = {self.m} channels"
        if self.axis is None:
            return f"one network of {sizes} (load_network)"
        return f"{self.samples} samples of {sizes} (sample_axis={self.axis})"

    def shared(self, name: str, shape: Shape) -> Shape | None:
        """An array's proper shape, if it fits one network. MATLAB adds axes of length 1, and drops the last ones."""
        for k, form in enumerate(self.forms[name]):
            wanted = self._shape(form)
            if len(form) < 2 or (len(form) == 2 and k == 0 and 1 in wanted):  # a row, a column or flat
                fits = squeezed(shape) == squeezed(wanted)
            else:
                fits = shape + (1,) * len(wanted) == wanted + (1,) * len(shape)
            if fits or (0 in wanted and 0 in shape):
                return wanted
        return None

    def stacked(self, name: str, shape: Shape) -> Shape | None:
        """An array's proper shape, samples first, if it fits with the axis of samples."""
        if self.axis is None or (name == "gain" and len(shape) < 3):  # a list of numbers is no stack of matrices
            return None
        rest = list(shape)
        with suppress(IndexError):
            if squeezed(shape) == (self.samples,):  # one number a sample, as a row or a column
                rest = []
            elif rest.pop(self.axis) != self.samples:
                return None
            if (each := self.shared(name, tuple(rest))) is not None:
                return self.samples, *each
        return None

    def fits(self, name: str, shape: Shape) -> bool:
        """Whether an array fits either way."""
        return bool(self.stacked(name, shape)) or self.shared(name, shape) is not None

    def arrange(self, name: str, values: Any, axis_named: bool) -> tuple[bool, Any]:
        """Whether an array has samples, and the array in its proper shape, with any samples first."""
        shared, stacked = self.shared(name, values.shape), self.stacked(name, values.shape)
        if shared is not None:
            if not stacked or self.samples == 1 or (values.ravel() == values.flat[:1]).all():
                return False, values.reshape(shared)
            if len(stacked) == 1 or not axis_named:
                raise ValueError(
                    f"{name} has shape {values.shape}, which for {self} may count the samples or not: give that "
                    "sample_axis or, to a list of numbers, an axis for samples and one for its pairs or channels"
                )
        if not stacked:
            raise ValueError(self.complaint(name, values.shape))
        if values.size != self.samples:
            values = np.moveaxis(values, self.axis or 0, 0)
        return True, values.reshape(stacked)

    def complaint(self, name: str, shape: Shape) -> str:
        """Why an array does not fit."""
        wanted = " or ".join(str(self._shape(form) or "one number") for form in self.forms[name])
        mend = ": transpose it" if self.fits(name, shape[::-1]) else _MENDS.get(name, "")
        return f"{name} has shape {shape}, but the file holds {self}, so a network's must be {wanted}{mend}"

    def _shape(self, form: str) -> Shape:
        return tuple({"N": self.n, "M": self.m, "2": 2}[letter] for letter in form)


def reading_of(gains: dict[str, Shape], axis: int | None, note: Note, one: bool, saved: bool) -> Reading:
    """The reading of the gains' shapes. In warn_of, it is one network if `one` is wanted or we `saved` the file."""
    if not (found := readings(gains, axis)):
        raise ValueError(_misfit(gains, axis))
    first, *others = found
    if saved and first.axis is None:
        return first
    if one and first.samples > 1:
        raise ValueError(f"it holds {first}: read them with load_networks, or run d2d sweep on the file")
    if one and others:
        note(f"it is read as {first}. If it holds {others[0]}, use load_networks or d2d sweep")
    elif others:
        raise ValueError(f"its shapes are ambiguous. Say whether it holds {' or '.join(map(str, found))}")
    elif first.axis is None and axis is not None:
        note(f"sample_axis is ignored: it holds {first}")
    return first


def readings(gains: dict[str, Shape], axis: int | None) -> list[Reading]:
    """The readings that are worth a thought. One network, if that is among them, is the first."""
    fitting = [one for one in _candidates(gains, axis) if all(starmap(one.fits, gains.items()))]
    alone = [one for one in fitting if one.axis is None][:1]
    stacks = [one for one in fitting if any(starmap(one.stacked, gains.items())) and not (alone and one.samples == 1)]
    if whole := [one for one in stacks if all(starmap(one.stacked, gains.items()))]:
        stacks = whole
    elif axis is None and alone:
        stacks = []
    elif axis is None or alone:  # with N or M of 1, a transposed matrix would pass for a stack
        stacks = [one for one in stacks if min(one.n, one.m) > 1 or len(gains["gain_cellular_to_d2d"]) == 3]
    if all(one.n == one.m == 1 for one in stacks):  # both axes give the same samples
        stacks = stacks[:1]
    return stacks if axis is not None and stacks else alone + stacks


def _misfit(gains: dict[str, Shape], axis: int | None) -> str:
    if all(0 in shape for shape in gains.values()):
        return "its gains are empty: it holds no samples"
    if "gain" in gains:
        return (
            f"the gain matrix has shape {gains['gain']}, not (N, N) or (N, N, M) with any samples along sample_axis, "
            "by default the first or the last: reshape a flattened matrix, and put channels after the two axes of links"
        )

    def merit(reading: Reading) -> tuple[Any, ...]:
        fits = list(starmap(reading.fits, gains.items()))
        return not all(fits), sum(fits), min(reading.n, reading.m) > 1, reading.axis is None, fits

    nearest = max(_candidates(gains, axis), key=merit)
    return "; ".join(nearest.complaint(*item) for item in gains.items() if not nearest.fits(*item))


def _candidates(gains: dict[str, Shape], axis: int | None) -> list[Reading]:
    sizes = sorted({1}.union(*gains.values()) - {0})
    forms, pairs = (MATRIX_FORMS, sizes) if "gain" in gains else (NETWORK_FORMS, [0, *sizes])
    stackings = [(1, None), *product(sizes, (0, -1) if axis is None else [axis])]
    return [Reading(forms, n, m, *stacking) for stacking, n, m in product(stackings, pairs, sizes)]


def squeezed(shape: Shape) -> Shape:
    """A shape without its axes of length 1."""
    return tuple(size for size in shape if size != 1)
