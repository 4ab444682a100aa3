"""Values in arrays that are valid, and probably not meant."""

from collections.abc import Collection
from math import inf
from typing import Any

import numpy as np

from ...cell.frames import decibels
from .shapes import ALL_GAINS, Note

_LEAST_GAIN = 1.000001e-25  # a loss of 250 dB, but for rounding: no receiver measures that

# What instruments and file formats write for "no reading". In single precision, some of them round to other numbers.
_FILL_VALUES = (999, 9999, 99999, 999999, 32767, 65535, 2_147_483_647, 4_294_967_295, 1e20, 9.969209968386869e36)
_FILL_VALUES_AS_READ = [*_FILL_VALUES, *np.array(_FILL_VALUES, np.float32)]

# The usual range of a path loss, and the range of SNRs outside which some unit is probably wrong.
_LEAST_LOSS_DB = 20
_MOST_LOSS_DB = 250
_LEAST_SNR_DB = -40
_MOST_SNR_DB = 150


def note_implausible(arguments: dict[str, Any], stacked: Collection[str], note: Note) -> None:
    """Write a note on each kind of them. The arrays in `stacked` have a first axis of samples."""
    for name, gains in arguments.items():
        if name not in ALL_GAINS:
            continue
        # A mark is a number that stands for "no reading", and is not meant as a gain.
        is_mark = (gains > 0) & (gains < _LEAST_GAIN)
        if name == "gain":  # a cell's gains are refused anyway if they pass 1
            is_mark |= np.isin(gains, _FILL_VALUES_AS_READ)
        if is_mark.any():
            first = _first_entry(name, gains, is_mark, name in stacked)
            note(f"{first}, which looks like a mark for no reading, but is taken as a gain")
        if name == "gain_d2d_to_bs" and (gains == 0).any():
            first = _first_entry(name, gains, gains == 0, name in stacked)
            note(
                f"{first}: if that means no reading, give a real gain, "
                "since with this one no budget holds that pair back"
            )

    if "gain" in arguments:
        _note_scale_of_matrix(arguments, "gain" in stacked, note)


def _first_entry(name: str, gains: Any, is_meant: Any, has_samples: bool) -> str:
    """Name the first gain that `is_meant` flags, as in "gain[0, 1] of sample 3 is 999 (the first of 12)"."""
    # The largest of the flags is True, so argmax finds the first that is set.
    index = [int(position) for position in np.unravel_index(is_meant.argmax(), is_meant.shape)]
    entry = f"{name}{index[1:]} of sample {index[0]}" if has_samples else f"{name}{index}"
    count = is_meant.sum()
    more = f" (the first of {count:,})" if count > 1 else ""
    return f"{entry} is {gains[*index]:.10g}{more}"


def _note_scale_of_matrix(arguments: dict[str, Any], has_samples: bool, note: Note) -> None:
    """Write a note if a plain gain matrix seems to be in dB, or on another scale than its noise and power."""
    gains = arguments["gain"]
    least_but_zero = gains.min(where=gains != 0, initial=inf)
    if _LEAST_LOSS_DB <= least_but_zero < gains.max() <= _MOST_LOSS_DB:
        note(
            f"all gains other than 0 lie between {_LEAST_LOSS_DB} and {_MOST_LOSS_DB}. "
            "If they are a loss in dB, use 10 ** (-pathloss_db / 10)"
        )

    # The diagonal holds the gain from each transmitter to its own receiver.
    own_links = gains.diagonal(axis1=1, axis2=2) if has_samples else gains.diagonal()
    with np.errstate(all="ignore"):
        signal_mw = np.median(own_links) * np.max(arguments.get("power_mw", 1))
        snr_db = decibels(signal_mw / np.median(arguments["noise_mw"]))
    if snr_db < _LEAST_SNR_DB or snr_db > _MOST_SNR_DB:
        note(f"the links' median SNR is {snr_db:.0f} dB: are the gains, noise_mw and power_mw on one scale?")
