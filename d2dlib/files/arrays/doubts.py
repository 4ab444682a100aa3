"""What a file of arrays holds, or its scenario sets, that is not used or not plausible."""

import difflib
from collections.abc import Collection, Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from ... import _checks as check
from ...cell.network import ARGUMENTS
from ...cell.scenario import Scenario
from .shapes import GAINS

# The scenario's parameters that each array takes the place of. Those not listed only shape the gains.
_REPLACED = {
    "cellular_mw_per_hz": ("cellular_power_dbm",),
    "d2d_mw_per_hz": ("d2d_power_dbm",),
    "noise_mw_per_hz": ("noise_dbm_per_hz", "bs_noise_figure_db", "device_noise_figure_db"),
    "bandwidth_hz": ("bandwidth_hz", "channel_widths"),
    "utility": ("utility_offset", "utility_scale", "min_rate_mbps", "outage_rate_mbps"),
    "d2d_noise_mw_per_hz": ("device_noise_figure_db",),
    **{name: (name,) for name in ("objective", "weights", "min_cellular_sinr_db", "min_cellular_rate_mbps")},
}
_ESSENTIAL = ("cellular_mw_per_hz", "d2d_mw_per_hz", "noise_mw_per_hz", "bandwidth_hz")
_LEAST_GAIN = 1e-30
_FILL_VALUES = (999, 9999, 99999, 999999, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1, 1e20, 9.969209968386869e36)


def unused_variables(others: list[str], used: Collection[str], known: Collection[str]) -> Iterator[str]:
    """Near misses of our names, and all other variables if one of them may be what the scenario now supplies."""
    free = [name for name in known if name not in used]
    near = {name: difflib.get_close_matches(name.lower(), free, n=1, cutoff=0.75) for name in others}
    hints = "".join(f". Is {name} meant as {match[0]}?" for name, match in near.items() if match).replace("?.", "?")
    supplied = [] if "gain" in known else [name for name in _ESSENTIAL if name not in used]
    if others and supplied:
        yield f"{check.listing(others)} is ignored, and the scenario supplies {', '.join(supplied)}{hints}"
    elif hints:
        yield f"{check.listing(name for name in others if near[name])} is ignored{hints}"
    if "gain" in known and (of_cells := [name for name in others if name in ARGUMENTS and name not in used]):
        yield f"{check.listing(of_cells)} does not go with a plain gain matrix, and is ignored"


def unused_parameters(scenario: Scenario, given: Collection[str], n: int, m: int) -> Iterator[str]:
    """The parameters that are set in a scenario, and that the file overrides."""
    idle = {"n_pairs": n, "n_cellular": m}
    for field in fields(scenario):
        name, value = field.name, getattr(scenario, field.name)
        if value == field.default or value == idle.get(name, field.default):
            continue
        arrays = [array for array, names in _REPLACED.items() if name in names]
        if "gain" in given and name not in ("objective", "weights"):
            yield f"the scenario's {name} is ignored: a plain gain matrix takes noise_mw, bandwidth_hz and power_mw"
        elif own := [array for array in arrays if array in given]:
            yield f"it has its own {own[0]}, so {name} is ignored"
        elif name == "power_bandwidth_hz" and "cellular_mw_per_hz" in given and "d2d_mw_per_hz" in given:
            yield f"it has its own powers, so {name} is ignored"
        elif not arrays and name not in ("power_bandwidth_hz", "max_cellular_power_dbm"):
            yield f"it has its own gains, so {name} is ignored"


def implausible(parts: dict[str, Any], stacked: Collection[str]) -> Iterator[str]:
    """Values that are valid, and probably not meant. The arrays in `stacked` have a first axis of samples."""
    for name in ("gain", *GAINS, "gain_d2d_to_d2d"):
        if name in parts:
            yield from _odd_gains(name, parts[name], name in stacked)
    if "gain" in parts:
        own = np.diagonal(parts["gain"], 0, "gain" in stacked, 1 + ("gain" in stacked))
        with np.errstate(all="ignore"):
            snr_db = 10 * np.log10(np.median(own) * np.max(parts.get("power_mw", 1)) / np.median(parts["noise_mw"]))
        if snr_db < -40 or snr_db > 150:
            yield f"the links' median SNR is {snr_db:.0f} dB: are the gains, noise_mw and power_mw on one scale?"


def _odd_gains(name: str, gains: Any, stacked: bool) -> Iterator[str]:
    """Valid gains that look like the mark of a missing reading, or like decibels."""
    marks = (gains > 0) & (gains < _LEAST_GAIN)
    if name == "gain":
        marks |= np.isin(gains, [*_FILL_VALUES, *np.array(_FILL_VALUES, np.float32)])
    if marks.any():
        yield f"{_first(name, gains, marks, stacked)}, which looks like a mark for no reading, but is taken as a gain"
    if name == "gain_d2d_to_bs" and not gains.all():
        yield f"{_first(name, gains, gains == 0, stacked)}: if that means no reading, no budget holds that pair back"
    if name == "gain" and gains.any() and gains.max() <= 250 and 20 <= gains[gains != 0].min() < gains.max():
        yield "all gains but zeros lie between 20 and 250. If they are a loss in dB, use 10 ** (-pathloss_db / 10)"


def _first(name: str, gains: Any, marks: Any, stacked: bool) -> str:
    index = [int(k) for k in np.unravel_index(marks.argmax(), marks.shape)]
    value, more = gains[tuple(index)], np.count_nonzero(marks) - 1
    sample = f" of sample {index.pop(0)}" if stacked else ""
    return f"{name}{index}{sample} is {value:.10g}" + f" (and {more:,} more)" * bool(more)
