"""Networks as arrays in NumPy, MATLAB and HDF5 files: one network, or a data set of many samples."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ... import _checks as check
from ..._atomic import StrPath
from ..._checks import listing, warn
from ...cell.network import Network
from ...cell.scenario import Scenario
from ..messages import about, warn_of_idle_utility
from ..save import AXES_IF_BY_CHANNEL, FILES_THAT_HOLD_MORE
from ..tables.matrix import read_matrix
from . import contents
from .dataset import Networks
from .formats import variables_of
from .implausible import note_implausible
from .shapes import GAINS, Reading, reading_of
from .unused import note_unused_parameters, note_unused_variables
from .variables import NUMBERS, Variable

SUFFIXES = (".npz", ".mat", ".npy", ".h5", ".hdf5")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")  # such a file holds one plain matrix
_MOST_AXES = 4  # samples, two of links, and channels


class _Request(NamedTuple):
    """What the user asks of a file."""

    path: Path
    array: str | None
    sample_axis: int | None
    matrix_settings: dict[str, Any]  # noise_mw, bandwidth_hz and power_mw; None where the call leaves one out
    wants_one: bool

    def note(self, text: str) -> None:
        """Warn in the name of the file."""
        warn(f"{self.path}: {text}")


def load_networks(
    path: StrPath,
    *,
    scenario: Scenario | None = None,
    array: str | None = None,
    sample_axis: int | None = None,
    noise_mw: float | None = None,
    bandwidth_hz: float | None = None,
    power_mw: ArrayLike | None = None,
) -> Sequence[Network]:
    """Read a data set of networks from a .mat, .h5, .hdf5, .npz or .npy file; docs/arrays.md has the details.

    The file holds arrays named as `Network`'s arguments, or plain gain matrices as `Network.from_matrix` takes them.
    Real gains are power gains, and complex ones are amplitudes. A .csv, .tsv, .txt or .xlsx file holds one matrix.

    Parameters
    ----------
    scenario
        Supplies the powers, noise and band that named arrays leave out. For either kind of file, it also supplies
        the utility and the weights. If it names an objective, that overrides the file's.
    array
        The variable with the plain matrices, or the HDF5 group with the named arrays.
    sample_axis
        The axis that counts the networks, or samples: 0 for the first axis, or -1 for the last, as is usual in MATLAB.
        It is needed only if the shapes are ambiguous. An array without this axis applies to all samples.
    noise_mw, bandwidth_hz, power_mw
        For plain matrices, as in `Network.from_matrix`. The file may hold them instead.

    Returns
    -------
    A sequence of networks. Each is built when it is indexed, so an infeasible sample raises its
    `InfeasibleDropError` only then.

    Raises
    ------
    ValueError
        If the file is unreadable, or its shapes are inconsistent or ambiguous.
        The message names the file and the cause.
    """
    if sample_axis is not None:
        sample_axis = check.count("sample_axis", sample_axis, least=-_MOST_AXES)
    matrix_settings = {"noise_mw": noise_mw, "bandwidth_hz": bandwidth_hz, "power_mw": power_mw}
    request = _Request(Path(path), array, sample_axis, matrix_settings, wants_one=False)
    networks = _load(request, scenario)
    networks.check(request.note)
    return networks


def load_network(
    path: StrPath,
    *,
    scenario: Scenario | None = None,
    array: str | None = None,
    noise_mw: float | None = None,
    bandwidth_hz: float | None = None,
    power_mw: ArrayLike | None = None,
) -> Network:
    """Read one `Network` from a file of arrays. The kinds of file and the arguments are those of `load_networks`.

    The file must hold a plain gain matrix, or the four linear gains `gain_cellular`, `gain_d2d`, `gain_d2d_to_bs`
    and `gain_cellular_to_d2d`. `scenario` supplies what the file lacks.
    """
    matrix_settings = {"noise_mw": noise_mw, "bandwidth_hz": bandwidth_hz, "power_mw": power_mw}
    request = _Request(Path(path), array, sample_axis=None, matrix_settings=matrix_settings, wants_one=True)
    return _load(request, scenario)[0]


def _load(request: _Request, scenario: Scenario | None) -> Networks:
    """Read a file's variables, and return the networks that they describe."""
    if scenario is None:
        scenario = Scenario()
    suffix = request.path.suffix.lower()
    from_table = _matrix_in_table(request.path) if suffix in TABLE_SUFFIXES else None  # its errors name the file

    with about(request.path):
        if suffix not in SUFFIXES + TABLE_SUFFIXES:
            raise ValueError(
                f"a file of arrays ends in {listing(SUFFIXES)}, and a table of bare numbers in "
                f"{listing(TABLE_SUFFIXES)}; read_network reads node tables"
            )
        if not isinstance(scenario, Scenario):
            raise TypeError(f"scenario must be a d2dlib.Scenario, got {scenario!r:.60}")

        with ExitStack() as opened:
            variables = from_table or variables_of(request.path, opened)
            chosen = contents.choose(variables, request.array, request.sample_axis)
            arguments = contents.read(variables, chosen, request.note)
        unused = [name for name in variables if name not in chosen.values()]
        return _networks(arguments, chosen.get("gain"), unused, request, scenario)


def _matrix_in_table(path: Path) -> dict[str, Variable]:
    """The table as a file's only variable, which is how a .npy file has it."""
    gains = read_matrix(path)
    return {path.name: Variable(NUMBERS, gains.shape, lambda: gains)}


def _networks(
    arguments: dict[str, Any], matrix: str | None, unused: list[str], request: _Request, scenario: Scenario
) -> Networks:
    """The networks in a file's `arguments`. `matrix` names the variable with a plain gain matrix, if it has one."""
    saved_by_us = arguments.pop("format_version", None) is not None  # only `save_network` writes this
    gain_names = ["gain"] if matrix else GAINS
    gain_shapes = {name: arguments[name].shape for name in gain_names}
    reading = reading_of(gain_shapes, request.sample_axis, request.note, request.wants_one, saved_by_us)

    # The call's settings are in their proper shapes already, so they join only after the file's are arranged.
    from_call = _take_matrix_settings(arguments, matrix, reading.n, request)
    stacked_names = _arrange(arguments, reading, request)
    arguments |= from_call
    if "noise_mw_per_hz" in arguments:  # the file's noise holds for the devices too, not the scenario's
        arguments.setdefault("d2d_noise_mw_per_hz", None)

    # Saving one network over this file would lose the rest of it, so `save_network` will refuse to.
    if unused or reading.samples > 1:
        FILES_THAT_HOLD_MORE.add(request.path.resolve())
    guessed_matrix = None if request.array else matrix  # the matrix's name, if we chose it and the user did not
    note_unused_variables(unused, arguments, guessed_matrix, request.note)
    _take_objective(arguments, scenario, request)
    note_unused_parameters(scenario, arguments, reading, request.note)
    if matrix and arguments.get("objective") != "utility":
        warn_of_idle_utility(request.path, scenario)
    if not saved_by_us:
        note_implausible(arguments, stacked_names, request.note)

    stacked = {name: arguments[name] for name in stacked_names}
    shared = {name: value for name, value in arguments.items() if name not in stacked}
    return Networks(request.path.name, range(reading.samples), stacked, shared, scenario)


def _take_matrix_settings(arguments: dict[str, Any], matrix: str | None, n: int, request: _Request) -> dict[str, Any]:
    """The call's settings for a plain matrix, checked. The file's own are removed from `arguments` if it has both."""
    settings: dict[str, Any] = {}
    for name, value in request.matrix_settings.items():
        if value is None:
            continue
        if not matrix:
            raise ValueError(f"{name} goes with a plain gain matrix; for named arrays, set it in the scenario")
        if name == "power_mw":
            settings[name] = check.one_each(name, value, n, "link")
        else:
            settings[name] = check.number(name, value, above=0)
        if name in arguments:
            del arguments[name]
            request.note(f"its own {name} is ignored, since you gave one")

    if matrix and "noise_mw" not in arguments and "noise_mw" not in settings:
        raise ValueError(
            f"{matrix} is read as a plain gain matrix, so give noise_mw (--noise-mw), the noise power in one channel. "
            f"A cell with cellular users needs arrays named {listing(GAINS)}"
        )
    return settings


def _take_objective(arguments: dict[str, Any], scenario: Scenario, request: _Request) -> None:
    """An objective that the user names wins over the file's, and over a plain matrix's sum rate."""
    if "objective" not in scenario._given:
        return
    if arguments.get("objective", scenario.objective) != scenario.objective:
        request.note("its own objective is ignored, since you gave one")
    arguments["objective"] = scenario.objective


def _arrange(arguments: dict[str, Any], reading: Reading, request: _Request) -> list[str]:
    """Give each array its proper shape, in place, and name those that now have a first axis of samples."""
    if "weights" in arguments and not reading.fits("weights", arguments["weights"].shape):
        weights = arguments.pop("weights")  # a common name for other things
        request.note(f"weights is ignored: {reading.complaint('weights', weights.shape)}")

    by_channel = arguments.pop("by_channel", "").split()  # `save` names these where the shapes do not tell
    stacked_names = []
    for name in reading.forms:
        if name not in arguments:
            continue
        has_samples, values = reading.arrange(name, arguments[name], axis_named=request.sample_axis is not None)
        if has_samples:
            stacked_names.append(name)
        # Put back the axis of channels, which the shape alone did not show.
        if name in by_channel and values.ndim < AXES_IF_BY_CHANNEL[name]:
            values = values.reshape(*values.shape, reading.m)
        if name == "gain" and reading.m == 1:  # a plain matrix of one channel is (N, N)
            values = values[..., 0]
        arguments[name] = values if values.ndim else values.item()  # an array with no axes becomes a plain number
    return stacked_names
