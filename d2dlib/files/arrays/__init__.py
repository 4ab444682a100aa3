"""Networks as arrays in NumPy, MATLAB and HDF5 files: one network, or a data set of many samples."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._atomic import StrPath, check_outputs, replacing
from ...cell import network_checks
from ...cell.network import ARGUMENTS, Network
from ...cell.scenario import Scenario
from ...utility import InfeasibleDropError
from . import contents, doubts, shapes
from .contents import FORMAT_VERSION, MAX_ARRAY_BYTES, Note
from .dataset import Networks
from .shapes import GAINS, Reading
from .variables import SUFFIXES, variables_of

__all__ = ["FORMAT_VERSION", "MAX_ARRAY_BYTES", "SUFFIXES", "load_network", "load_networks", "save_network"]

_BY_CHANNEL = {"gain_d2d": 2, "gain_d2d_to_bs": 2, "gain_d2d_to_d2d": 3}  # their dimensions, if they are
_NOT_IN_VERSION_1 = ("objective", "weights", "min_cellular_sinr_db", "min_cellular_rate_mbps", "has_cellular_users")
_MAX_VERSION_1_BYTES = 249_000_000
_HOLD_MORE: set[Path] = set()  # the files read so far that one saved network could not replace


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
    settings = {"noise_mw": noise_mw, "bandwidth_hz": bandwidth_hz, "power_mw": power_mw}
    with _about(Path(path)) as note:
        networks = _load(Path(path), scenario, array, sample_axis, settings, note, one=False)
        for fault in networks.faults():
            note(fault)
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
    """Read one network from a .mat, .h5, .hdf5, .npz or .npy file. The arguments are those of `load_networks`.

    The four linear gains are required, or a plain gain matrix. `scenario` supplies what the file lacks.
    """
    settings = {"noise_mw": noise_mw, "bandwidth_hz": bandwidth_hz, "power_mw": power_mw}
    with _about(Path(path)) as note:
        return _load(Path(path), scenario, array, None, settings, note, one=True).build(0)


@contextmanager
def _about(path: Path) -> Iterator[Note]:
    """Put the file's name on errors and on notes, which become warnings."""
    notes: list[str] = []
    try:
        yield notes.append
    except (ValueError, TypeError) as error:
        kind = InfeasibleDropError if isinstance(error, InfeasibleDropError) else ValueError
        raise kind(f"{path}: {error}" + "".join(f". Note: {note}" for note in notes)) from None
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=4)


def _load(
    path: Path,
    scenario: Scenario | None,
    array: str | None,
    axis: int | None,
    settings: dict[str, Any],
    note: Note,
    one: bool,
) -> Networks:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"a file of arrays ends in {', '.join(SUFFIXES)}; read_network reads tables")
    if not isinstance(scenario := Scenario() if scenario is None else scenario, Scenario):
        raise TypeError(f"scenario must be a d2dlib.Scenario, got {scenario!r:.60}")
    with variables_of(path) as variables:
        contents.check_version(variables)
        chosen = contents.choose(variables, array, axis)
        parts = contents.read(variables, chosen, note)
    plain, saved = "gain" in parts, parts.pop("format_version", None) is not None
    reading = _reading({name: parts[name].shape for name in (["gain"] if plain else GAINS)}, axis, note, one, saved)
    _check_settings(settings, parts, reading.n, chosen.get("gain"), note)
    stacked = _arrange(parts, reading, axis is not None, note)
    parts |= {name: value for name, value in settings.items() if value is not None}
    if "noise_mw_per_hz" in parts:
        parts.setdefault("d2d_noise_mw_per_hz", None)

    others = [name for name in variables if name not in chosen.values()]
    if others or reading.samples > 1:
        _HOLD_MORE.add(path.resolve())
    if plain and others and array is None:
        note(f"{chosen['gain']} is read as the gain matrix, and {check.listing(others)} is ignored")
    for doubt in (
        *doubts.unused_variables(others, parts, contents.MATRIX_NAMES if plain else ARGUMENTS),
        *doubts.unused_parameters(scenario, parts, reading.n, reading.m),
        *(() if saved else doubts.implausible(parts, stacked)),
    ):
        note(doubt)
    return Networks(path.name, range(reading.samples), {name: parts.pop(name) for name in stacked}, parts, scenario)


def _check_settings(settings: dict[str, Any], parts: dict[str, Any], n: int, matrix: str | None, note: Note) -> None:
    """Check the call's settings for a plain matrix, and drop those of the file that they override."""
    for name, value in settings.items():
        if value is None:
            continue
        if matrix is None:
            raise ValueError(f"{name} goes with a plain gain matrix; for named arrays, set the scenario")
        settings[name] = (
            check.one_each(name, value, n, "link") if name == "power_mw" else check.number(name, value, above=0)
        )
        if parts.pop(name, None) is not None:
            note(f"its own {name} is ignored, since one is given")
    if matrix is not None and settings["noise_mw"] is None and "noise_mw" not in parts:
        raise ValueError(
            f"{matrix} is read as a plain gain matrix, so give noise_mw, the noise power in one channel. "
            f"A cell with cellular users needs arrays named {', '.join(GAINS)}"
        )


def _arrange(parts: dict[str, Any], reading: Reading, axis_named: bool, note: Note) -> list[str]:
    """Give each array its proper shape, and name those that now have a first axis of samples."""
    if "weights" in parts and not reading.fits("weights", parts["weights"].shape):  # a common name for other things
        note(f"weights is ignored: {reading.complaint('weights', parts.pop('weights').shape)}")
    stacked, by_channel = [], parts.pop("by_channel", "").split()
    for name in filter(parts.__contains__, reading.forms):
        has_samples, parts[name] = reading.arrange(name, parts[name], axis_named)
        stacked += [name] * has_samples
        if name in by_channel and parts[name].ndim < _BY_CHANNEL[name]:
            parts[name] = parts[name].reshape(*parts[name].shape, reading.m)
        elif name == "gain" and reading.m == 1:
            parts[name] = parts[name][..., 0]
    return stacked


def _reading(gains: dict[str, tuple[int, ...]], axis: int | None, note: Note, one: bool, saved: bool) -> Reading:
    found = shapes.readings(gains, axis)
    if not found:
        raise ValueError(shapes.misfit(gains, axis))
    first = found[0]
    if saved and first.axis is None:
        return first
    if one and first.samples > 1:
        raise ValueError(f"it holds {first}: read them with load_networks, or run d2d sweep on the file")
    if one and len(found) > 1:
        note(f"it is read as {first}. If it holds {found[1]}, use load_networks or d2d sweep")
    elif len(found) > 1:
        ways = (f"{way} ({'load_network' if way.axis is None else f'sample_axis={way.axis}'})" for way in found)
        raise ValueError(f"its shapes are ambiguous. Say whether it holds {' or '.join(ways)}")
    elif axis is not None and first.axis is None:
        note(f"sample_axis is ignored: it holds {first}")
    return first


def save_network(network: Network, path: StrPath) -> None:
    """Write a whole network to an .npz or .mat file, in the oldest format version that holds it."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".mat"):
        raise ValueError(f"{path}: a network is saved as an .npz or .mat file")
    check_outputs([path], _HOLD_MORE)
    arrays = _arrays(network, _cross_gains(network, path))
    with replacing(path) as file:
        if suffix == ".mat":
            from scipy.io import savemat

            # Names go in cell arrays, since MATLAB pads the rows of a char matrix.
            cells = {name: np.array(ids, dtype=object) for name, ids in arrays.items() if isinstance(ids, tuple)}
            savemat(file, arrays | cells, do_compression=True)
        else:
            np.savez_compressed(file, **arrays)


def _cross_gains(network: Network, path: StrPath) -> Any:
    """The pair-to-pair gains, if they can be computed and would load again."""
    if network.pair_to_pair is None:
        return None
    try:
        try:
            network_checks.check_cross_size("gain_d2d_to_d2d", network.pair_to_pair.shape)
            values = network.gain_d2d_to_d2d
        except ValueError:  # the network cannot have them either, so nothing is lost
            return None
        most = 1.0 if network.has_cellular_users else np.inf
        network_checks.cross_gains(values, network.n_pairs, network.n_cellular, most)
        return values
    except Exception as error:  # a user's channel model can raise anything
        warnings.warn(f"{path}: gain_d2d_to_d2d is left out: {error}", stacklevel=3)
        return None


def _arrays(network: Network, cross_gains: Any) -> dict[str, Any]:
    arrays = {name: cross_gains if name == "gain_d2d_to_d2d" else getattr(network, name) for name in ARGUMENTS}
    arrays |= {
        "utility": np.array(astuple(network.utility)),
        "objective": None if network.objective == "utility" else network.objective,
        "has_cellular_users": None if network.has_cellular_users else False,
        "gain_sources": None if network.gain_sources is None else json.dumps(network.gain_sources, default=int),
    }
    arrays = {name: value for name, value in arrays.items() if value is not None}
    by_channel = [name for name, ndim in _BY_CHANNEL.items() if np.ndim(arrays.get(name, 0)) == ndim]
    if by_channel and (network.n_cellular == 1 or network.n_pairs == 0):  # here their shapes do not tell
        arrays["by_channel"] = " ".join(by_channel)
    wider = (
        any(name in arrays for name in _NOT_IN_VERSION_1)
        or np.isfinite(arrays.get("max_d2d_power_mw", np.inf)).any()
        or any(arrays[name].shape[1:] not in ((), (1,)) for name in ("gain_d2d", "gain_d2d_to_bs"))
        or sum(np.asarray(value).nbytes for value in arrays.values()) > _MAX_VERSION_1_BYTES
    )
    # A required gain comes last, so that a .mat file cut short between two variables is not taken for a whole one.
    last = {GAINS[0]: arrays.pop(GAINS[0])}
    return {"format_version": FORMAT_VERSION if wider else 1, **arrays, **last}
