"""Networks as arrays in NumPy, MATLAB and HDF5 files: one network, or a data set of many samples."""

from collections.abc import Sequence
from contextlib import ExitStack
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ... import _checks as check
from ..._atomic import StrPath
from ..._checks import changed_fields, listing, warn
from ...cell.network import Network
from ...cell.network_arguments import ARGUMENTS
from ...cell.scenario import Scenario
from ..messages import about, idle_parameters
from ..save import BY_CHANNEL, HOLD_MORE
from . import contents
from .dataset import Networks
from .implausible import name_implausible
from .shapes import GAINS, Note, Reading, reading_of
from .variables import variables_of

SUFFIXES = (".npz", ".mat", ".npy", ".h5", ".hdf5")
_ESSENTIAL = ("cellular_mw_per_hz", "d2d_mw_per_hz", "noise_mw_per_hz", "bandwidth_hz")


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
    """Read a data set from a .mat, .h5, .hdf5, .npz or .npy file; docs/arrays.md has the details.

    The file holds arrays named as `Network`'s arguments, or plain gain matrices as `Network.from_matrix` takes them.
    Real gains are power gains, and complex ones are amplitudes.

    Parameters
    ----------
    scenario
        Supplies the powers, noise, band and objective that named arrays leave out.
    array
        The variable with the plain matrices, or the HDF5 group with the named arrays.
    sample_axis
        0, or -1 as is usual in MATLAB. Needed where the shapes do not tell. An array without it holds for all samples.
    noise_mw, bandwidth_hz, power_mw
        For plain matrices, as in `Network.from_matrix`. The file may hold them instead.

    Returns
    -------
    A sequence that builds each network when it is indexed, and only then raises that sample's `InfeasibleDropError`.
    """
    if sample_axis is not None:
        sample_axis = check.count("sample_axis", sample_axis, least=-4)
    return _load(
        Path(path), scenario, array, sample_axis, noise_mw=noise_mw, bandwidth_hz=bandwidth_hz, power_mw=power_mw
    )


def load_network(
    path: StrPath,
    *,
    scenario: Scenario | None = None,
    array: str | None = None,
    noise_mw: float | None = None,
    bandwidth_hz: float | None = None,
    power_mw: ArrayLike | None = None,
) -> Network:
    """Read one network from a .mat, .h5, .hdf5, .npz or .npy file. The arguments are those of `load_networks`.

    The four linear gains are required, or a plain gain matrix. `scenario` supplies what the file lacks.
    """
    return _load(
        Path(path), scenario, array, one=True, noise_mw=noise_mw, bandwidth_hz=bandwidth_hz, power_mw=power_mw
    )[0]


def _load(
    path: Path,
    scenario: Scenario | None,
    array: str | None,
    axis: int | None = None,
    one: bool = False,
    **settings: Any,
) -> Networks:
    def note(text: str) -> None:
        warn(f"{path}: {text}")

    with about(path), ExitStack() as opened:
        if path.suffix.lower() not in SUFFIXES:
            raise ValueError(f"a file of arrays ends in {listing(SUFFIXES)}; read_network reads tables")
        if not isinstance(scenario := Scenario() if scenario is None else scenario, Scenario):
            raise TypeError(f"scenario must be a d2dlib.Scenario, got {scenario!r:.60}")
        variables = variables_of(path, opened)
        chosen = contents.choose(variables, array, axis)
        parts = contents.read(variables, chosen, note)
        matrix, saved = chosen.get("gain"), parts.pop("format_version", None) is not None
        gains = {name: parts[name].shape for name in (["gain"] if matrix else GAINS)}
        reading = reading_of(gains, axis, note, one, saved)
        given = _checked(settings, parts, reading.n, matrix, note)
        stacked = _arrange(parts, reading, axis is not None, note)
        parts |= given
        if "noise_mw_per_hz" in parts:
            parts.setdefault("d2d_noise_mw_per_hz", None)

        others = [name for name in variables if name not in chosen.values()]
        if others or reading.samples > 1:
            HOLD_MORE.add(path.resolve())
        _name_unused_variables(others, parts, not array and matrix, note)
        _name_unused_parameters(scenario, parts, reading, note)
        if not saved:
            name_implausible(parts, stacked, note)
    samples = {name: parts.pop(name) for name in stacked}
    networks = Networks(path.name, range(reading.samples), samples, parts, scenario)
    if not one:
        networks.check(note)
    return networks


def _checked(settings: dict[str, Any], parts: dict[str, Any], n: int, matrix: str | None, note: Note) -> dict[str, Any]:
    """The call's settings for a plain matrix. Those of the file that they override are dropped."""
    given = {name: value for name, value in settings.items() if value is not None}
    for name, value in given.items():
        if not matrix:
            raise ValueError(f"{name} goes with a plain gain matrix; for named arrays, set the scenario")
        given[name] = (
            check.one_each(name, value, n, "link") if name == "power_mw" else check.number(name, value, above=0)
        )
        if parts.pop(name, None) is not None:
            note(f"its own {name} is ignored, since one is given")
    if matrix and "noise_mw" not in parts | given:
        raise ValueError(
            f"{matrix} is read as a plain gain matrix, so give noise_mw, the noise power in one channel. "
            f"A cell with cellular users needs arrays named {listing(GAINS)}"
        )
    return given


def _arrange(parts: dict[str, Any], reading: Reading, axis_named: bool, note: Note) -> list[str]:
    """Give each array its proper shape, and name those that now have a first axis of samples."""
    if "weights" in parts and not reading.fits("weights", parts["weights"].shape):  # a common name for other things
        note(f"weights is ignored: {reading.complaint('weights', parts.pop('weights').shape)}")
    stacked, by_channel = [], parts.pop("by_channel", "").split()
    for name in filter(parts.__contains__, reading.forms):
        has_samples, values = reading.arrange(name, parts[name], axis_named)
        stacked += [name] * has_samples
        if name in by_channel and values.ndim < BY_CHANNEL[name]:
            values = values.reshape(*values.shape, reading.m)
        parts[name] = values[..., 0] if name == "gain" and reading.m == 1 else values
    return stacked


def _name_unused_variables(others: list[str], parts: dict[str, Any], guessed_matrix: object, note: Note) -> None:
    """Other variables are named only where one of them may have been meant for us."""
    free = [name for name in (contents.MATRIX_NAMES if "gain" in parts else ARGUMENTS) if name not in parts]
    remarks = [
        f"Is {name} meant as {near}?" for name in others for near in get_close_matches(name.lower(), free, 1, 0.75)
    ]
    why = ""
    if "gain" in parts:
        remarks += [f"{name} does not go with a plain gain matrix." for name in others if name in ARGUMENTS]
        why = f", and {guessed_matrix} is read as the gain matrix" * bool(guessed_matrix)
    elif supplied := [name for name in _ESSENTIAL if name in free]:
        why = f", and the scenario supplies {listing(supplied)}"
    if others and (why or remarks):
        note(" ".join([f"{listing(others)} is ignored{why}.", *remarks]))


def _name_unused_parameters(scenario: Scenario, parts: dict[str, Any], reading: Reading, note: Note) -> None:
    own = [*parts, "nodes", "gains to the base station", "gains between devices", "gains"]
    own += ["powers"] * ({"cellular_mw_per_hz", "d2d_mw_per_hz"} <= set(parts))
    idle, sizes = idle_parameters(scenario, own), {"n_pairs": reading.n, "n_cellular": reading.m}
    for name, value in changed_fields(scenario).items():
        if (name, value) in sizes.items():
            continue
        if "gain" in parts and name not in ("objective", "weights"):
            note(f"the scenario's {name} is ignored: a plain gain matrix takes noise_mw, bandwidth_hz and power_mw")
        elif name in idle:
            note(f"it has its own {idle[name]}, so {name} is ignored")
