"""Writing a whole network as arrays, which `arrays` reads back."""

import json
from contextlib import suppress
from dataclasses import astuple
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic import StrPath, check_outputs, replacing
from .._checks import warn
from ..cell.network import Network
from ..cell.network_arguments import ARGUMENTS
from ..cell.network_checks import cross_gains

FORMAT_VERSION = 2
BY_CHANNEL = {"gain_d2d": 2, "gain_d2d_to_bs": 2, "gain_d2d_to_d2d": 3}  # their dimensions, if they are
HOLD_MORE: set[Path] = set()  # the files read so far that one saved network could not replace
_NOT_IN_VERSION_1 = {"objective", "weights", "min_cellular_sinr_db", "min_cellular_rate_mbps", "has_cellular_users"}
_MAX_VERSION_1_BYTES = 249_000_000


def save_network(network: Network, path: StrPath) -> None:
    """Write a whole network to an .npz or .mat file, in the oldest format version that holds it."""
    from scipy.io import savemat

    if (suffix := Path(path).suffix.lower()) not in (".npz", ".mat"):
        raise ValueError(f"{path}: a network is saved as an .npz or .mat file")
    if network.utility.formula is not None:
        raise ValueError(
            f"{path}: the network's utility has a formula, and a file cannot hold a function. Save "
            "replace(network, utility=Utility()), and give it the formula again after loading, with dataclasses.replace"
        )
    check_outputs([path], HOLD_MORE)
    arrays = _arrays(network, path)
    with replacing(path) as file:
        if suffix == ".mat":  # names go in cell arrays, since MATLAB pads the rows of a char matrix
            cells = {name: np.array(ids, dtype=object) for name, ids in arrays.items() if isinstance(ids, tuple)}
            savemat(file, arrays | cells, do_compression=True)
        else:
            np.savez_compressed(file, **arrays)


def _arrays(network: Network, path: StrPath) -> dict[str, Any]:
    # The first required gain comes last, so that a .mat file cut between two variables is not taken for a whole one.
    arrays: dict[str, Any] = {name: vars(network).get(name) for name in reversed(ARGUMENTS)} | {
        "gain_d2d_to_d2d": _between_pairs(network, path),
        "utility": np.array(astuple(network.utility)[:4]),
        "objective": None if network.objective == "utility" else network.objective,
        "has_cellular_users": None if network.has_cellular_users else False,
        "gain_sources": None if network.gain_sources is None else json.dumps(network.gain_sources, default=int),
    }
    arrays = {name: value for name, value in arrays.items() if value is not None}
    by_channel = [name for name, ndim in BY_CHANNEL.items() if np.ndim(arrays.get(name, 0)) == ndim]
    if by_channel and (network.n_cellular == 1 or network.n_pairs == 0):  # here their shapes do not tell
        arrays = {"by_channel": " ".join(by_channel), **arrays}
    wider = (
        _NOT_IN_VERSION_1.intersection(arrays)
        or np.isfinite(arrays.get("max_d2d_power_mw", inf)).any()
        or (network.n_cellular > 1 and {"gain_d2d", "gain_d2d_to_bs"}.intersection(by_channel))
        or sum(np.asarray(value).nbytes for value in arrays.values()) > _MAX_VERSION_1_BYTES
    )
    return {"format_version": FORMAT_VERSION if wider else 1, **arrays}


def _between_pairs(network: Network, path: StrPath) -> Any:
    """The pair-to-pair gains, if they can be computed and would load again."""
    values = None
    try:
        with suppress(ValueError):  # the network cannot have them either, so nothing is lost
            values = network.gain_d2d_to_d2d
        cross_gains(values, network.n_pairs, network.n_cellular, 1.0 if network.has_cellular_users else inf)
    except Exception as error:  # a user's channel model can raise anything
        warn(f"{path}: gain_d2d_to_d2d is left out: {error}")
        return None
    return values
