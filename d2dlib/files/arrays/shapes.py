"""Which axes of a file's arrays count samples, pairs and channels: the one reading that fits them all, or an error."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...cell.network_arguments import NetworkArguments
from ...cell.problem_settings import CELLULAR_USER, PAIR, PER_USER_SETTINGS, PROBLEM_SETTINGS

Shape = tuple[int, ...]
Note = Callable[[str], None]  # it warns, in the name of the file

GAINS = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d")  # those that a cell must have
ALL_GAINS = (*GAINS, "gain_d2d_to_d2d", "gain")
TEXT_SETTINGS = tuple(name for name in PROBLEM_SETTINGS if isinstance(getattr(NetworkArguments, name), str))

# The forms that an argument may have in one sample. Each letter is an axis, of N pairs, M channels or 2 coordinates.
_ONE_NUMBER = ("",)
_ONE_OR_BY_PAIR = ("", "N")
_ONE_OR_BY_CHANNEL = ("", "M")
NETWORK_FORMS: dict[str, tuple[str, ...]] = {
    "gain_cellular": ("M",),
    "gain_d2d": ("N", "NM"),
    "gain_d2d_to_bs": ("N", "NM"),
    "gain_cellular_to_d2d": ("NM",),
    "gain_d2d_to_d2d": ("NN", "NNM"),
    "bandwidth_hz": ("M",),
    "cellular_mw_per_hz": _ONE_OR_BY_CHANNEL,
    "noise_mw_per_hz": _ONE_OR_BY_CHANNEL,
    "d2d_noise_mw_per_hz": _ONE_OR_BY_CHANNEL,
    **{name: _ONE_OR_BY_CHANNEL for name, setting in PER_USER_SETTINGS.items() if setting.owner == CELLULAR_USER},
    "d2d_mw_per_hz": _ONE_OR_BY_PAIR,
    "max_d2d_power_mw": _ONE_OR_BY_PAIR,
    "nominal_d2d_power_mw": _ONE_OR_BY_PAIR,
    **{name: _ONE_OR_BY_PAIR for name, setting in PER_USER_SETTINGS.items() if setting.owner == PAIR},
    **{name: _ONE_NUMBER for name in PROBLEM_SETTINGS if name not in (*PER_USER_SETTINGS, *TEXT_SETTINGS)},
    "bs_xy_m": ("2",),
    "cellular_xy_m": ("M2",),
    "tx_xy_m": ("N2",),
    "rx_xy_m": ("N2",),
}
MATRIX_FORMS: dict[str, tuple[str, ...]] = {  # of the arguments of `Network.from_matrix`
    "gain": ("NNM",),
    "noise_mw": _ONE_NUMBER,
    "bandwidth_hz": _ONE_NUMBER,
    "power_mw": _ONE_OR_BY_PAIR,
    "weights": _ONE_OR_BY_PAIR,
}
_MENDS = {
    "bandwidth_hz": ". With named arrays, give one width for each channel, or set the whole band in the scenario",
    "noise_mw": ". If it differs by receiver, divide each row of the gain matrix by its noise and set noise_mw to 1, "
    "which changes no rate",
}


class Reading(NamedTuple):
    """One way to read a file: `samples` networks along `axis`, or one network if `axis` is None.

    An array is *stacked* if it has that axis, and *shared* if it holds for every sample.
    """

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

    def shared_shape(self, name: str, shape: Shape) -> Shape | None:
        """An array's proper shape, if it fits one network. MATLAB adds axes of length 1, and drops the last ones."""
        for form in self.forms[name]:
            wanted = self._shape(form)

            # A list may be flat, a row or a column. So may a matrix with one row or column, if no list is meant.
            is_thin_matrix = len(form) == 2 and 1 in wanted and form == self.forms[name][0]
            if len(form) < 2 or is_thin_matrix:
                fits = squeezed(shape) == squeezed(wanted)
            else:
                fits = _without_trailing_ones(shape) == _without_trailing_ones(wanted)

            both_are_empty = 0 in wanted and 0 in shape
            if fits or both_are_empty:
                return wanted
        return None

    def stacked_shape(self, name: str, shape: Shape) -> Shape | None:
        """An array's proper shape, samples first, if it fits with the axis of samples."""
        if self.axis is None or (name == "gain" and len(shape) < 3):  # a list of numbers is no stack of matrices
            return None

        has_axis = -len(shape) <= self.axis < len(shape)
        if squeezed(shape) == (self.samples,):  # one number a sample, as a row or a column
            other_axes = []
        elif has_axis and shape[self.axis] == self.samples:
            other_axes = list(shape)
            del other_axes[self.axis]
        else:
            return None

        in_one_sample = self.shared_shape(name, tuple(other_axes))
        return None if in_one_sample is None else (self.samples, *in_one_sample)

    def fits(self, name: str, shape: Shape) -> bool:
        """Whether an array fits either way."""
        return self.stacked_shape(name, shape) is not None or self.shared_shape(name, shape) is not None

    def arrange(self, name: str, values: Any, axis_named: bool) -> tuple[bool, Any]:
        """Whether an array has samples, and the array in its proper shape, with any samples first."""
        shared = self.shared_shape(name, values.shape)
        stacked = self.stacked_shape(name, values.shape)
        if stacked is None:
            if shared is None:
                raise ValueError(self.complaint(name, values.shape))
            return False, values.reshape(shared)

        if shared is not None:  # it fits both ways
            # If all its values are equal, both ways give the same networks.
            makes_no_difference = self.samples == 1 or (values.ravel() == values.flat[:1]).all()
            if makes_no_difference:
                return False, values.reshape(shared)
            is_list_of_numbers = len(stacked) == 1  # for which even sample_axis does not tell
            if is_list_of_numbers or not axis_named:
                raise ValueError(
                    f"{name} has shape {values.shape}, which is ambiguous for {self}: it may count the samples or not. "
                    "Pass that sample_axis. If the array is a flat list, give it two axes instead: "
                    "one for the samples, and one for its pairs or channels"
                )

        if self.axis is not None and values.size != self.samples:  # one number a sample is in order already
            values = np.moveaxis(values, self.axis, 0)
        return True, values.reshape(stacked)

    def complaint(self, name: str, shape: Shape) -> str:
        """Why an array does not fit."""
        wanted = " or ".join(str(self._shape(form)) if form else "one number" for form in self.forms[name])
        mend = ": transpose it" if self.fits(name, shape[::-1]) else _MENDS.get(name, "")
        return f"{name} has shape {shape}, but the file holds {self}, so a network's must be {wanted}{mend}"

    def _shape(self, form: str) -> Shape:
        """The shape that a form such as "NM" stands for in this reading."""
        lengths = {"N": self.n, "M": self.m, "2": 2}
        return tuple(lengths[letter] for letter in form)


def reading_of(gains: dict[str, Shape], axis: int | None, note: Note, wants_one: bool, saved: bool) -> Reading:
    """The reading of the gains' shapes. In doubt, it is one network if the caller wants one or we saved the file."""
    found = readings(gains, axis)
    if not found:
        raise ValueError(_why_none_fits(gains, axis))
    first, *others = found  # if one network is among the readings, it is the first

    if saved and first.axis is None:
        return first
    if wants_one and first.samples > 1:
        raise ValueError(f"it holds {first}: read them with load_networks, or run d2d sweep on the file")
    if wants_one and others:
        note(f"it is read as {first}. If it holds {others[0]}, use load_networks or d2d sweep")
    elif others:
        raise ValueError(f"its shapes are ambiguous. Say whether it holds {' or '.join(map(str, found))}")
    elif first.axis is None and axis is not None:
        note(f"sample_axis is ignored: it holds {first}")
    return first


def readings(gains: dict[str, Shape], axis: int | None) -> list[Reading]:
    """The readings that are worth a thought. One network, if that is among them, is the first."""
    fitting = [reading for reading in _candidates(gains, axis) if all(_which_fit(reading, gains))]
    as_one_network = [reading for reading in fitting if reading.axis is None][:1]

    stacks = _likely_stacks(fitting, gains, axis_named=axis is not None, may_be_one=bool(as_one_network))
    if all(stack.n == stack.m == 1 for stack in stacks):  # the first and the last axis give the same samples
        stacks = stacks[:1]
    if axis is not None and stacks:
        return stacks
    return as_one_network + stacks


def _likely_stacks(
    fitting: list[Reading], gains: dict[str, Shape], axis_named: bool, may_be_one: bool
) -> list[Reading]:
    """Those of the fitting readings that plausibly have samples. `may_be_one` says that one network fits as well."""
    stacks = [reading for reading in fitting if any(_which_are_stacked(reading, gains))]
    if may_be_one:  # a stack of one sample is that same network
        stacks = [stack for stack in stacks if stack.samples > 1]
    wholly_stacked = [stack for stack in stacks if all(_which_are_stacked(stack, gains))]
    if wholly_stacked:
        return wholly_stacked

    # In the rest, only some gains have samples. That is less likely than one network, unless the user named the axis.
    if may_be_one and not axis_named:
        return []
    if axis_named and not may_be_one:
        return stacks
    # With N or M of 1, a transposed matrix would pass for a stack. So the (N, M) gains then need a third axis.
    return [stack for stack in stacks if min(stack.n, stack.m) > 1 or len(gains["gain_cellular_to_d2d"]) == 3]


def _which_fit(reading: Reading, gains: dict[str, Shape]) -> list[bool]:
    """For each gain, whether its shape fits the reading."""
    return [reading.fits(name, shape) for name, shape in gains.items()]


def _which_are_stacked(reading: Reading, gains: dict[str, Shape]) -> list[bool]:
    """For each gain, whether it has the reading's axis of samples."""
    return [reading.stacked_shape(name, shape) is not None for name, shape in gains.items()]


def _candidates(gains: dict[str, Shape], axis: int | None) -> list[Reading]:
    """Every reading whose sizes are lengths of the gains' axes, or 1. Those of one network come first."""
    sizes = sorted({1}.union(*gains.values()) - {0})
    if "gain" in gains:
        forms = MATRIX_FORMS
        pair_counts = sizes
    else:
        forms = NETWORK_FORMS
        # A cell may have cellular users and no pairs.
        pair_counts = [0, *sizes]
    axes = (0, -1) if axis is None else (axis,)

    single = [Reading(forms, n, m, samples=1, axis=None) for n, m in product(pair_counts, sizes)]
    stacks = [Reading(forms, n, m, count, along) for count, along, n, m in product(sizes, axes, pair_counts, sizes)]
    return single + stacks


def _why_none_fits(gains: dict[str, Shape], axis: int | None) -> str:
    """The error message for shapes that no reading fits. It names the faults under the reading that comes nearest."""
    if all(0 in shape for shape in gains.values()):
        return "its gains are empty: it holds no samples"
    if "gain" in gains:
        return (
            f"the gain matrix has shape {gains['gain']}, not (N, N) or (N, N, M). Samples may lie along one more axis, "
            "sample_axis, which is by default the first or the last. "
            "Reshape a flattened matrix, and put channels after the two axes of links"
        )

    def likelihood(reading: Reading) -> tuple[Any, ...]:
        """Readings are compared by these, in this order."""
        fits = _which_fit(reading, gains)
        has_a_fault_to_name = not all(fits)
        has_several_of_each = min(reading.n, reading.m) > 1
        is_one_network = reading.axis is None
        return has_a_fault_to_name, sum(fits), has_several_of_each, is_one_network, fits

    nearest = max(_candidates(gains, axis), key=likelihood)
    return "; ".join(nearest.complaint(name, shape) for name, shape in gains.items() if not nearest.fits(name, shape))


def squeezed(shape: Shape) -> Shape:
    """A shape without its axes of length 1."""
    return tuple(size for size in shape if size != 1)


def _without_trailing_ones(shape: Shape) -> Shape:
    while shape and shape[-1] == 1:
        shape = shape[:-1]
    return shape
