"""How the readers tell the user of input that is ignored, or valid and yet implausible."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .._checks import listing, warn
from ..cell.scenario import Scenario
from ..utility import InfeasibleDropError

# What a file may have, and the scenario's parameters that then do nothing. Others go by the name of their parameter.
REPLACES = {
    "nodes": ("n_pairs", "n_cellular", "cell_radius_m", "d2d_radius_m", "cluster", "min_bs_distance_m"),
    "gains to the base station": ("bs_channel", "bs_shadowing_db", "bs_antenna_gain_db"),
    "gains between devices": ("d2d_channel", "d2d_shadowing_db"),
    "gains": ("pathloss_constant", "pathloss_exponent", "carrier_ghz", "min_link_m", "rayleigh", "rayleigh_by_channel"),
    "bandwidth_hz": ("bandwidth_hz", "channel_widths"),
    "cellular_mw_per_hz": ("cellular_power_dbm",),
    "d2d_mw_per_hz": ("d2d_power_dbm",),
    "powers": ("power_bandwidth_hz",),
    "noise_mw_per_hz": ("noise_dbm_per_hz", "bs_noise_figure_db", "device_noise_figure_db"),
    "d2d_noise_mw_per_hz": ("device_noise_figure_db",),
    "utility": ("utility_offset", "utility_scale", "min_rate_mbps", "outage_rate_mbps", "utility_formula"),
}


def idle_parameters(scenario: Scenario, own: Iterable[str]) -> dict[str, str]:
    """The parameters that the user set in vain, since a file has its `own` things. Each maps to what replaces it."""
    # `own` lists what the file supplies: keys of REPLACES, or names of parameters.
    given = scenario._given
    idle = {}
    for thing in own:
        for name in REPLACES.get(thing, [thing]):
            if name in given:
                idle[name] = thing
    return idle


def warn_of_idle_utility(source: object, scenario: Scenario) -> None:
    """Name the utility's parameters that the user set for links with no cellular users, under their sum rate."""
    given = [name for name in REPLACES["utility"] if name in scenario._given]
    warn_of(source, given, '{} is ignored while these links are scored by their rates: set objective="utility"')


def warn_of(source: object, items: Iterable[object], message: str) -> None:
    """Warn if there are any `items`. The first few take the place of ``{}`` in the message."""
    named = listing(items)
    if named:
        warn(f"{source}: {message.replace('{}', named)}")


def check_version(version: float, newest: int) -> None:
    """Refuse a file from a later release."""
    if version > newest:
        raise ValueError(f"its format version is {version:g}: upgrade d2dlib to read it")


@contextmanager
def about(subject: object, errors: Any = (ValueError, TypeError)) -> Iterator[None]:
    """Put a file's name, or other words, in front of the errors of a block."""
    try:
        yield
    except errors as error:
        if isinstance(error, InfeasibleDropError):  # callers tell this one from bad input
            raise InfeasibleDropError(f"{subject}: {error}") from None
        raise ValueError(f"{subject}: {error}") from None
