"""The settings of a run, from a TOML file and from flags."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any, NamedTuple

from .. import _checks as check
from .._atomic import StrPath
from ..cell.scenario import SCENARIO_PARAMETERS
from ..files.messages import warn_of
from ..files.toml import read_settings
from ..sweeps.plan import parameter_names


class Settings(NamedTuple):
    """What the user has set, sorted by who reads it."""

    schemes: list[str]
    parameters: dict[str, Any]  # of the scenario
    options: dict[str, Any]  # of `allocate` and the schemes
    for_sweep: dict[str, Any]  # what else the TOML file has: schemes, drops, seed and grid


def configure(args: Namespace, path: StrPath | None, chosen_schemes: list[str] | None) -> Settings:
    """Lay --set, and the schemes that --scheme has chosen, over the TOML file at `path`."""
    from_file = read_settings(path) if path else {}
    schemes_in_file = from_file.get("schemes", ["centralized", "distributed"])
    schemes = chosen_schemes or schemes_in_file
    known = parameter_names(schemes)

    # The file may hold options for schemes that --scheme has replaced.
    options = from_file.pop("options", {})
    ignored = [key for key in parameter_names(schemes_in_file) if key in options and key not in known]
    warn_of(path, ignored, "no scheme that is run takes {}, so it is ignored")
    for key in ignored:
        del options[key]

    # beta may stand at the top of the file or in [options], which wins. --set wins over both.
    if "beta" in from_file:
        options.setdefault("beta", from_file.pop("beta"))
    options.update(args.set)
    for key in options:
        check.choice("parameter", key, known)

    # --set takes scenario parameters and options alike, so the parameters are moved to where they belong.
    parameters = from_file.pop("scenario", {})
    for key in SCENARIO_PARAMETERS:
        if key in options:
            parameters[key] = options.pop(key)
    return Settings(schemes, parameters, options, for_sweep=from_file)


def given(args: Namespace, flags: Sequence[str]) -> dict[str, Any]:
    """Those of these flags that are on the command line, with their values."""
    return {flag: value for flag, value in vars(args).items() if flag in flags and value is not None}


def refuse(args: Namespace, flags: Sequence[str], why: str) -> None:
    """Refuse flags that would have no effect."""
    idle = list(given(args, flags))
    if idle:
        raise ValueError(f"{flag_of(idle[0])} {why}")


def flag_of(name: str) -> str:
    """An argument's name as it is typed on the command line."""
    return "--" + name.replace("_", "-")
