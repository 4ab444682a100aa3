"""Writing a whole network as arrays, which `arrays` reads back."""

import json
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic import StrPath, check_outputs, replacing
from .._checks import warn
from ..cell.network import Network
from ..cell.network_arguments import ARGUMENTS, NetworkArguments
from ..cell.network_checks import cross_gains
from ..cell.problem_settings import PROBLEM_SETTINGS

FORMAT_VERSION = 3  # the newest

# An earlier reader would ignore these arguments, and so solve another problem. A new problem setting needs a line here.
FIRST_VERSION_WITH = {
    "objective": 2,
    "weights": 2,
    "min_cellular_sinr_db": 2,
    "min_cellular_rate_mbps": 2,
    "has_cellular_users": 2,
    "min_d2d_sinr_db": 3,
}
FIRST_VERSION_WITH_OBJECTIVE = {"utility": 1, "sum-rate": 2, "system-rate": 3}
_MAX_VERSION_1_BYTES = 249_000_000  # its reader refuses larger arrays

AXES_IF_BY_CHANNEL = {"gain_d2d": 2, "gain_d2d_to_bs": 2, "gain_d2d_to_d2d": 3}  # how many axes each gain then has
FILES_THAT_HOLD_MORE: set[Path] = set()  # those read so far that one saved network could not replace


def save_network(network: Network, path: StrPath) -> None:
    """Write a whole network to an .npz or .mat file, which `load_network` reads.

    The file has the oldest format version that can hold the network, so that earlier releases may read it too.

    Raises
    ------
    ValueError
        If the utility has a formula, since a file cannot hold a function. Also if d2dlib has read more than one
        network from `path`, since saving would lose the others.
    """
    from scipy.io import savemat

    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".mat"):
        raise ValueError(f"{path}: a network is saved as an .npz or .mat file")
    if network.utility.formula is not None:
        raise ValueError(
            f"{path}: the network's utility has a formula, and a file cannot hold a function. Save "
            "replace(network, utility=Utility()), and give it the formula again after loading, with dataclasses.replace"
        )
    check_outputs([path], FILES_THAT_HOLD_MORE)

    arrays = _arrays(network, path)
    arrays = {"format_version": _version_needed(network, arrays), **arrays}
    with replacing(path) as file:
        if suffix == ".mat":  # names go in cell arrays, since MATLAB pads the rows of a char matrix
            cells = {name: np.array(ids, dtype=object) for name, ids in arrays.items() if isinstance(ids, tuple)}
            savemat(file, arrays | cells, do_compression=True)
        else:
            np.savez_compressed(file, **arrays)


def _version_needed(network: Network, arrays: dict[str, Any]) -> int:
    """The oldest format version whose reader gets these arrays right."""
    version = max(FIRST_VERSION_WITH.get(name, 1) for name in arrays)
    version = max(version, FIRST_VERSION_WITH_OBJECTIVE[network.objective])

    # These need version 2 as well, but the names of the arrays do not show them.
    has_power_cap = np.isfinite(arrays.get("max_d2d_power_mw", inf)).any()
    fades_by_channel = network.n_cellular > 1 and (network.gain_d2d.ndim == 2 or network.gain_d2d_to_bs.ndim == 2)
    size_bytes = sum(np.asarray(value).nbytes for value in arrays.values())
    if has_power_cap or fades_by_channel or size_bytes > _MAX_VERSION_1_BYTES:
        return max(version, 2)
    return version


def _arrays(network: Network, path: StrPath) -> dict[str, Any]:
    """The variables to write, by name: the network's arguments as a file can hold them. `path` is for warnings."""
    # ARGUMENTS starts with gain_cellular, which the reader requires. Reversed, it is written last. So a .mat file
    # that is cut off between two variables lacks it, and is refused.
    arrays = {}
    for name in reversed(ARGUMENTS):
        value = _between_pairs(network, path) if name == "gain_d2d_to_d2d" else _as_stored(name, getattr(network, name))
        if value is not None:
            arrays[name] = value

    # With one channel or no pair, the shapes do not tell which gains have an axis of channels, so the file names them.
    by_channel = [name for name, axes in AXES_IF_BY_CHANNEL.items() if np.ndim(arrays.get(name, 0)) == axes]
    if by_channel and (network.n_cellular == 1 or network.n_pairs == 0):
        return {"by_channel": " ".join(by_channel), **arrays}
    return arrays


def _as_stored(name: str, value: Any) -> Any:
    """An argument in a form that a file can hold, or None if it is left out."""
    if value is None:
        return None
    if name == "utility":
        return np.array([value.offset, value.scale, value.min_rate_mbps, value.outage_rate_mbps])
    if name == "gain_sources":
        return json.dumps(value, default=int)  # JSON does not know NumPy's integers

    # A setting at its default is left out, so that earlier releases can open the file.
    is_setting = name in PROBLEM_SETTINGS or name in FIRST_VERSION_WITH
    if is_setting and np.array_equal(value, getattr(NetworkArguments, name)):
        return None
    return value


def _between_pairs(network: Network, path: StrPath) -> Any:
    """The pair-to-pair gains, or None if they cannot be computed or would not load again."""
    most_gain = 1.0 if network.has_cellular_users else inf
    values = None
    try:
        with suppress(ValueError):  # the network cannot have them either, so nothing is lost
            values = network.gain_d2d_to_d2d
        cross_gains(values, network.n_pairs, network.n_cellular, most_gain)  # the check that loading will make
    except Exception as error:  # a user's channel model can raise anything
        warn(f"{path}: gain_d2d_to_d2d is left out: {error}")
        return None
    return values
