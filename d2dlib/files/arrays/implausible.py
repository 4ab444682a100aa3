"""Values in arrays that are valid, and probably not meant."""

from collections.abc import Collection
from math import inf
from typing import Any

import numpy as np

from ...cell.frames import decibels
from .shapes import ALL_GAINS, Note

_LEAST_GAIN = 1e-30
_FILL_VALUES = (999, 9999, 99999, 999999, 32767, 65535, 2_147_483_647, 4_294_967_295, 1e20, 9.969209968386869e36)


def name_implausible(parts: dict[str, Any], stacked: Collection[str], note: Note) -> None:
    """Write a note on each kind of them. The arrays in `stacked` have a first axis of samples."""

    def name_first(marks: Any, remark: str) -> None:
        if count := marks.sum():
            index = list(map(int, np.unravel_index(marks.argmax(), marks.shape)))
            sample = f" of sample {index.pop(0)}" if name in stacked else ""
            more = f" (the first of {count:,})" if count > 1 else ""
            note(f"{name}{index}{sample} is {gains[marks][0]:.10g}{more}{remark}")

    for name, gains in parts.items():
        if name in ALL_GAINS:
            marks = (gains > 0) & (gains < _LEAST_GAIN)
            if name == "gain":
                marks |= np.isin(gains, [*_FILL_VALUES, *np.array(_FILL_VALUES, np.float32)])
            name_first(marks, ", which looks like a mark for no reading, but is taken as a gain")
        if name == "gain_d2d_to_bs":
            name_first(gains == 0, ": if that means no reading, no budget holds that pair back")
    if "gain" in parts:
        gains, axis = parts["gain"], int("gain" in stacked)
        if 20 <= gains.min(where=gains != 0, initial=inf) < gains.max() <= 250:
            note("all gains but zeros lie between 20 and 250. If they are a loss in dB, use 10 ** (-pathloss_db / 10)")
        with np.errstate(all="ignore"):
            signal_mw = np.median(gains.diagonal(0, axis, axis + 1)) * np.max(parts.get("power_mw", 1))
            snr_db = decibels(signal_mw / np.median(parts["noise_mw"]))
        if snr_db < -40 or snr_db > 150:
            note(f"the links' median SNR is {snr_db:.0f} dB: are the gains, noise_mw and power_mw on one scale?")
