"""Networks as arrays in .npz and .mat files, under the names of `Network`'s arguments."""

import io
import math
import warnings
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._atomic import StrPath, replacing
from ..assembly import assemble
from ..network import Network
from ..network_checks import MAX_LINKS
from ..scenario import Scenario
from ..utility import Utility
from .sheet import check_unpacked_size, read_bytes

FORMAT_VERSION = 1
MAX_ARRAY_BYTES = 250_000_000
SUFFIXES = (".npz", ".mat")
_NAMES = tuple(field.name for field in fields(Network))[:18]
_GAINS = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d")
_MATRICES = ("gain_cellular_to_d2d", "cellular_xy_m", "tx_xy_m", "rx_xy_m")
_FROM_SCENARIO = {
    "gain_cellular": (
        "bs_channel",
        "d2d_channel",
        "pathloss_constant",
        "pathloss_exponent",
        "bs_antenna_gain_db",
    ),
    "cellular_mw_per_hz": ("cellular_power_dbm",),
    "d2d_mw_per_hz": ("d2d_power_dbm",),
    "noise_mw_per_hz": ("noise_dbm_per_hz", "bs_noise_figure_db", "device_noise_figure_db"),
    "bandwidth_hz": ("bandwidth_hz",),
    "utility": ("utility_offset", "utility_scale", "min_rate_mbps", "outage_rate_mbps"),
}


def save_network(network: Network, path: StrPath) -> None:
    """Write a network, with its names, positions and utility, to an .npz or .mat file."""
    is_mat = _suffix(Path(path)) == ".mat"
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for name in _NAMES:
        if isinstance(value := getattr(network, name), Utility):
            arrays[name] = np.array(astuple(value))
        elif isinstance(value, tuple):  # a cell array, since MATLAB pads the rows of a char matrix
            arrays[name] = np.array(value, dtype=object if is_mat else str)
        elif value is not None:
            arrays[name] = value
    with replacing(path) as file:
        if is_mat:
            from scipy.io import savemat

            savemat(file, arrays, do_compression=True)
        else:
            np.savez_compressed(file, **arrays)


def load_network(path: StrPath, *, scenario: Scenario | None = None) -> Network:
    """Read a network from an .npz or .mat file.

    The four linear gains are required. `scenario` supplies the powers, noise, band and utility that the file lacks.
    """
    path, scenario = Path(path), Scenario() if scenario is None else scenario
    arrays, others = _read(path)
    try:
        version = arrays.pop("format_version", np.array(FORMAT_VERSION)).item()
        if version > FORMAT_VERSION:
            raise ValueError(f"its format version is {version:g}: upgrade d2dlib to read it")
        if absent := [name for name in _GAINS if name not in arrays]:
            raise ValueError(f"it has no array {absent[0]}; it has {', '.join([*arrays, *others]) or 'nothing'}")
        if others and (defaulted := [name for name in _FROM_SCENARIO if name not in (*arrays, "utility")]):
            message = f"{path}: {check.listing(others)} is ignored, and the scenario supplies {', '.join(defaulted)}"
            warnings.warn(message, stacklevel=2)
        parts = {name: _part(name, value) for name, value in arrays.items()}
        for name in filter(parts.__contains__, _FROM_SCENARIO):
            for ignored in (key for key in _FROM_SCENARIO[name] if getattr(scenario, key) != getattr(Scenario, key)):
                warnings.warn(f"{path} has its own {name}, so {ignored} is ignored", stacklevel=2)
        if "noise_mw_per_hz" in parts:
            parts.setdefault("d2d_noise_mw_per_hz", None)
        cross, shape = parts["gain_cellular_to_d2d"], (parts["gain_d2d"].size, parts["gain_cellular"].size)
        if "bandwidth_hz" in parts and parts["bandwidth_hz"].size == 1 < shape[1]:
            raise ValueError("bandwidth_hz is one number: give one a channel, or set the whole band in the scenario")
        if 1 in shape and cross.size == math.prod(shape):
            parts["gain_cellular_to_d2d"] = cross.reshape(shape)
        return assemble(scenario, **parts)
    except (ValueError, TypeError) as error:
        raise (type(error) if isinstance(error, ValueError) else ValueError)(f"{path}: {error}") from None


def _suffix(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"{path}: a network of arrays is an .npz or .mat file; read_network reads tables")
    return path.suffix.lower()


def _read(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The arrays that we know, and the names of the others."""
    is_mat, data = _suffix(path) == ".mat", read_bytes(path, MAX_ARRAY_BYTES)
    wanted = ("format_version", *_NAMES)
    try:
        if is_mat:
            from scipy.io import loadmat, whosmat

            shapes = {name: shape for name, shape, _ in whosmat(io.BytesIO(data))}
            if any(math.prod(shapes[name]) > MAX_LINKS for name in wanted if name in shapes):
                raise ValueError(f"an array is past the size limit of {MAX_LINKS:,} entries")
            names, held = list(shapes), loadmat(io.BytesIO(data), variable_names=wanted)
            padded = (name for name in names if name.endswith("_ids") and name in held and held[name].dtype.kind == "U")
            held |= {name: np.char.rstrip(held[name]) for name in padded}  # the rows of a char matrix
        else:
            check_unpacked_size(path, data, MAX_ARRAY_BYTES)
            held = np.load(io.BytesIO(data), allow_pickle=False)
            names = list(held)
        return {name: held[name] for name in wanted if name in names}, [name for name in names if name not in wanted]
    except NotImplementedError:
        raise ValueError(f"{path}: MATLAB's v7.3 format is not supported: save(..., '-v7')") from None
    except Exception as error:  # a damaged file can raise almost anything in these readers
        cause = "it holds Python objects, and pickles are never loaded" if "pickle" in str(error) else error
        raise ValueError(f"{path}: not readable as {path.suffix} arrays: {cause}") from None


def _part(name: str, value: Any) -> Any:
    """One of `Network`'s arguments. MATLAB gives numbers and vectors two dimensions."""
    value = value.toarray() if hasattr(value, "toarray") else value
    if name.endswith(("_id", "_ids")):
        names = [_name(one) for one in value.flat]
        return "".join(names) if name == "bs_id" else names
    if name in _MATRICES:
        return value
    if sum(size > 1 for size in value.shape) <= 1:
        value = value.reshape(() if value.size == 1 and name not in _GAINS else -1)
    return Utility(*value.flat) if name == "utility" else value


def _name(entry: Any) -> str:
    if isinstance(entry, np.ndarray):  # a cell
        return "".join(map(_name, entry.flat))
    return f"{entry:.15g}" if isinstance(entry, float) else str(entry)
