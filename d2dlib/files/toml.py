"""Scenarios and sweeps from TOML."""

import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from .. import _checks as check
from .._atomic import StrPath
from .._checks import warn
from ..cell.scenario import Scenario
from ..sweeps.plan import SCENARIO_PARAMETERS
from .tables.sheet import decode, read_bytes

FORMAT_VERSION = 1
_SWEEP_KEYS = ("schemes", "drops", "seed", "beta")
_TABLES = ("scenario", "grid", "options")


def load_scenario(path: StrPath) -> Scenario:
    """Read a scenario whose parameters stand at the top of a TOML file or in its [scenario] table."""
    settings = read_settings(path)
    if others := [key for key in settings if key != "scenario"]:
        warn(f"{path}: a scenario has no place for {', '.join(others)}: only the d2d command reads them from the file")
    return Scenario(**settings["scenario"])


def read_settings(path: StrPath) -> dict[str, Any]:
    """The arguments of `sweep` that a TOML file gives, with the scenario as a dict of sound parameters."""
    text, _ = decode(Path(path), read_bytes(Path(path), limit=1_000_000))
    try:
        settings = tomllib.loads(re.sub(r"\r\n?", "\n", text).replace("\u00a0", " "))
        if not settings:
            raise ValueError("the file sets nothing")
        if (version := check.count("format_version", settings.pop("format_version", FORMAT_VERSION))) > FORMAT_VERSION:
            raise ValueError(f"its format version is {version}: upgrade d2dlib to read it")
        for key, value in settings.items():
            check.choice("key", key, (*SCENARIO_PARAMETERS, *_SWEEP_KEYS, *_TABLES))
            if key in _TABLES and not isinstance(value, dict):
                raise ValueError(f"{key} must be a table, written [{key}]")
        if not isinstance(settings.get("schemes", []), str | list):
            raise ValueError('schemes must be a list of names, such as ["centralized", "admm"]')
        parameters = settings.pop("scenario", {})
        for name in (name for name in SCENARIO_PARAMETERS if name in settings):
            if name in parameters:
                raise ValueError(f"{name} is given both at the top and in [scenario]")
            parameters[name] = settings.pop(name)
        with warnings.catch_warnings(action="ignore"):  # flags may yet change what is doubtful
            Scenario(**parameters)
        return {**settings, "scenario": parameters}
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
