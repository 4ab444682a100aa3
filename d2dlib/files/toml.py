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
_COLLECTIONS = {"schemes": list, "scenario": dict, "grid": dict, "options": dict}


def load_scenario(path: StrPath) -> Scenario:
    """Read a scenario whose parameters stand at the top of a TOML file or in its [scenario] table."""
    settings = read_settings(path)
    parameters = settings.pop("scenario")
    warn_of(path, settings, "a scenario has no place for {}: only the d2d command reads them from the file")
    return Scenario(**parameters)


def read_settings(path: StrPath) -> dict[str, Any]:
    """The arguments of `sweep` that a TOML file gives, with the scenario as a dict of sound parameters."""
    # No warning is due: only comments depend on the encoding, and flags may yet change what is doubtful in a scenario.
    with about(path), catch_warnings(action="ignore"):
        text = decode(path, read_bytes(path, limit_mb=1))
        settings = tomllib.loads(re.sub(r"\r\n?", "\n", text).replace("\u00a0", " "))
        if not settings:
            raise ValueError("the file sets nothing")
        check_version(check.count("format_version", settings.pop("format_version", 1)), FORMAT_VERSION)
        if isinstance(settings.get("schemes"), str):
            settings["schemes"] = [settings["schemes"]]
        for key, value in settings.items():
            check.choice("key", key, (*SCENARIO_PARAMETERS, "drops", "seed", "beta", *_COLLECTIONS))
            if not isinstance(value, _COLLECTIONS.get(key, object)):
                raise ValueError(
                    f"{key} has the wrong form: schemes is a list of names, and a table is written as [grid] is"
                )
        parameters = settings.setdefault("scenario", {})
        for name in filter(settings.__contains__, SCENARIO_PARAMETERS):
            if name in parameters:
                raise ValueError(f"{name} is given both at the top and in [scenario]")
            parameters[name] = settings.pop(name)
        Scenario(**parameters)
    return settings
