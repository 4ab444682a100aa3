"""Scenarios and sweeps from TOML."""

import re
import tomllib
from typing import Any
from warnings import catch_warnings

from .. import _checks as check
from .._atomic import StrPath
from ..cell.scenario import SCENARIO_PARAMETERS, Scenario
from .messages import about, check_version, warn_of
from .text import decode, read_bytes

FORMAT_VERSION = 1
_MAX_FILE_MB = 1
_NO_BREAK_SPACE = "\u00a0"  # text copied from a web page has these, and TOML refuses them
_COLLECTIONS = {"schemes": list, "scenario": dict, "grid": dict, "options": dict}
_KEYS = (*SCENARIO_PARAMETERS, "drops", "seed", "beta", *_COLLECTIONS)


def load_scenario(path: StrPath) -> Scenario:
    """Read a `Scenario` from a TOML file. Its parameters stand at the top of the file, or in its [scenario] table.

    An unknown key or a bad value raises ValueError. A sweep's settings in the same file are ignored, with a warning.
    """
    settings = read_settings(path)
    parameters = settings.pop("scenario")
    warn_of(path, settings, "a scenario has no place for {}, so they are ignored here. Only the d2d command reads them")
    return Scenario(**parameters)


def read_settings(path: StrPath) -> dict[str, Any]:
    """The arguments of `sweep` that a TOML file gives, with the scenario as a dict of sound parameters."""
    # No warning is due: only comments depend on the encoding, and flags may yet change what is doubtful in a scenario.
    with about(path), catch_warnings(action="ignore"):
        settings = _parse(path)
        version = check.count("format_version", settings.pop("format_version", 1))
        check_version(version, FORMAT_VERSION)

        if isinstance(settings.get("schemes"), str):
            settings["schemes"] = [settings["schemes"]]
        _check_keys(settings)
        _move_parameters_into_scenario(settings)
        Scenario(**settings["scenario"])  # only to check the parameters, so that an error names the file
    return settings


def _parse(path: StrPath) -> dict[str, Any]:
    """The file's keys and values, not yet checked."""
    text = decode(path, read_bytes(path, _MAX_FILE_MB))
    with_plain_line_ends = re.sub(r"\r\n?", "\n", text)
    settings = tomllib.loads(with_plain_line_ends.replace(_NO_BREAK_SPACE, " "))
    if not settings:
        raise ValueError("the file sets nothing")
    return settings


def _check_keys(settings: dict[str, Any]) -> None:
    """Refuse an unknown key, and a single value where a list or a table belongs."""
    for key, value in settings.items():
        check.choice("key", key, _KEYS)
        if key in _COLLECTIONS and not isinstance(value, _COLLECTIONS[key]):
            raise ValueError(
                f"{key} has the wrong form: schemes must be a list of names, and a table needs a header line, "
                "such as [grid]"
            )


def _move_parameters_into_scenario(settings: dict[str, Any]) -> None:
    """Move the scenario's parameters from the top of the file into its [scenario] table, in place."""
    parameters = settings.setdefault("scenario", {})
    at_the_top = [name for name in SCENARIO_PARAMETERS if name in settings]
    for name in at_the_top:
        if name in parameters:
            raise ValueError(f"{name} is given both at the top and in [scenario]: remove one of them")
        parameters[name] = settings.pop(name)
