"""The checks on a scenario's parameters. What is invalid is refused; what is ignored or implausible is warned of."""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import _checks as check
from .._checks import MOST_DB, listing, warn
from .._extensions.channel_models import check_carrier, covers, out_of_range, uses_carrier
from . import problem_settings
from .network_checks import check_size
from .problem_settings import PER_USER_SETTINGS
from .scoring import OBJECTIVES

if TYPE_CHECKING:
    from .scenario import Scenario

_positive = partial(check.number, above=0)
_not_negative = partial(check.number, least=0)
_level_db = partial(check.number, least=-MOST_DB, most=MOST_DB)
_spread_db = partial(check.number, least=0, most=100)

# Each check takes a name and a value, and returns the value as the scenario holds it.
CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "n_pairs": check.count,
    "n_cellular": partial(check.count, least=1),
    "cell_radius_m": _positive,
    "d2d_radius_m": _not_negative,
    "min_bs_distance_m": _not_negative,
    "min_link_m": _positive,
    "bandwidth_hz": _positive,
    "cellular_power_dbm": _level_db,
    "d2d_power_dbm": _level_db,
    "max_cellular_power_dbm": _level_db,
    "power_bandwidth_hz": _positive,
    "noise_dbm_per_hz": _level_db,
    "bs_noise_figure_db": _spread_db,
    "device_noise_figure_db": _spread_db,
    "pathloss_constant": _positive,
    "pathloss_exponent": _positive,
    "carrier_ghz": _positive,
    "bs_shadowing_db": _spread_db,
    "d2d_shadowing_db": _spread_db,
    "rayleigh": check.flag,
    "rayleigh_by_channel": check.flag,
    "bs_antenna_gain_db": _level_db,
    "utility_offset": check.number,
    "utility_scale": _positive,
    "min_rate_mbps": _not_negative,
    "outage_rate_mbps": check.number,
    **dict.fromkeys(PER_USER_SETTINGS, problem_settings.for_scenario),
}
CHOICES = {
    "objective": tuple(OBJECTIVES),
    "channel_widths": ("water-filling", "equal"),
    "cluster": ("around-transmitter", "common-disc", "fixed-distance"),
}
CHANNEL_MODELS = {  # a function may also stand for each
    "bs_channel": ("paper", "lte-macro", "uma", "umi"),
    "d2d_channel": ("paper", "lte-d2d", "sidelink"),
}


class Plausible(NamedTuple):
    """Outside this range, a value is most likely in another unit."""

    low: float
    high: float
    unit: str


_PLAUSIBLE_DBM = Plausible(-inf, check.MOST_PLAUSIBLE_DBM, "in dBm, not mW")
PLAUSIBLE = {
    "pathloss_constant": Plausible(1e-9, 1.0, "a linear gain at 1 m; convert a loss in dB with 10 ** (-loss_db / 10)"),
    "pathloss_exponent": Plausible(1.0, 8.0, "an exponent, not a loss in dB per decade of distance"),
    "noise_dbm_per_hz": Plausible(-200.0, -140.0, "in dBm per hertz, and thermal noise is -174"),
    "bandwidth_hz": Plausible(1e3, inf, "in Hz"),
    "power_bandwidth_hz": Plausible(1.0, inf, "in Hz"),
    "cellular_power_dbm": _PLAUSIBLE_DBM,
    "d2d_power_dbm": _PLAUSIBLE_DBM,
    "max_cellular_power_dbm": _PLAUSIBLE_DBM,
}


def check_scenario(scenario: "Scenario") -> None:
    """Check a new scenario, and put its numbers into their usual types."""
    held = vars(scenario)  # the class is frozen, so the checked values go straight in here
    for name, checked in CHECKS.items():
        may_be_none = getattr(type(scenario), name) is None  # only if None is its default
        if not (held[name] is None and may_be_none):
            held[name] = checked(name, held[name])
    _check_choices(scenario)

    check_size(scenario.n_pairs, scenario.n_cellular)
    if scenario.min_bs_distance_m > scenario.cell_radius_m:
        raise ValueError(
            f"min_bs_distance_m is {scenario.min_bs_distance_m:g}: keep it within cell_radius_m "
            f"({scenario.cell_radius_m:g})"
        )
    _ = scenario.utility  # making it checks its constants together

    _warn_of_implausible(scenario)
    _warn_of_range(scenario)
    given = scenario._given
    for name, why in _without_effect(scenario).items():
        if name in given:
            warn(f"{name} is ignored{why}")


def _check_choices(scenario: "Scenario") -> None:
    """Refuse an unknown name of an option or a channel model, and a carrier that the model does not cover."""
    for name, known in CHOICES.items():
        check.choice(name, getattr(scenario, name), known)
    for name, known in CHANNEL_MODELS.items():
        model = getattr(scenario, name)
        if not callable(model):
            check.choice(name, model, known)
            check_carrier(model, scenario.carrier_ghz)


def _warn_of_implausible(scenario: "Scenario") -> None:
    for name, (low, high, unit) in PLAUSIBLE.items():
        value = getattr(scenario, name)
        if value is not None and not low <= value <= high:
            warn(f"{name} is {value:g}, which is implausible: it is {unit}")


def _warn_of_range(scenario: "Scenario") -> None:
    """Drops put their users between two radii, and the model of their links to the base station must cover both."""
    outside = []
    for name in ("min_bs_distance_m", "cell_radius_m"):
        radius_m = getattr(scenario, name)
        if not covers(scenario.bs_channel, max(radius_m, scenario.min_link_m)):
            outside.append(f"{name}={radius_m:g}")
    if outside:
        warn(out_of_range(scenario.bs_channel, listing(outside), "Keep the cell within that range"))


def _without_effect(scenario: "Scenario") -> dict[str, str]:
    """The parameters that do nothing beside the others, each with the words that follow "is ignored"."""
    models = {name: getattr(scenario, name) for name in CHANNEL_MODELS}
    model_names = dict.fromkeys(repr(getattr(model, "__name__", model)) for model in models.values())
    unused_by_models = f": the channel model {' or '.join(model_names)} does not use it"

    reasons = {}
    if not any(map(uses_carrier, models.values())):
        reasons["carrier_ghz"] = unused_by_models
    else:
        for name, model in models.items():
            if not uses_carrier(model) and not callable(model):
                reasons["carrier_ghz"] = (
                    f" on the links of {name} {model!r}, which does not use it; the other links do use it"
                )
    if "paper" not in models.values():
        reasons["pathloss_constant"] = unused_by_models
        reasons["pathloss_exponent"] = unused_by_models
    if OBJECTIVES[scenario.objective].linear:
        reasons["outage_rate_mbps"] = f": the {scenario.objective.replace('-', ' ')} has no outage"
    return reasons
