"""The units that a table may use, and how each becomes ours."""

import math
import re
from collections.abc import Callable

# From a unit to its conversion. Of two columns for one quantity, that with the earlier unit is read.
Units = dict[str, Callable[[float], float]]


def _dbm(power_mw: float) -> float:
    return 10 * math.log10(power_mw) if power_mw > 0 else -math.inf


METRES: Units = {"m": float, "km": lambda km: 1e3 * km}
DEGREES: Units = {"": float, "deg": float}
DBM: Units = {"dbm": float, "mw": _dbm, "w": lambda w: _dbm(1e3 * w), "dbw": lambda dbw: dbw + 30}
HERTZ: Units = {"hz": float, "khz": lambda khz: 1e3 * khz, "mhz": lambda mhz: 1e6 * mhz}
MBPS: Units = {"mbps": float, "kbps": lambda kbps: kbps / 1e3}
DB: Units = {"db": float}
PLAIN: Units = {"": float}

_SPELLINGS = {
    "m": "met(re|er)s?",
    "km": "kilomet(re|er)s?",
    "deg": "°|degrees?",
    "mw": "milliwatts?",
    "w": "watts?",
    "mbps": "mbit_s",
    "kbps": "kbit_s",
    "lat": "latitude",
    "lon": "longitude|long|lng",
    "pathloss": "path_loss",
}
_SPELT = re.compile("|".join(f"(?P<{word}>(?<![^_])({long})(?![^_]))" for word, long in _SPELLINGS.items()))
_KNOWN = {*METRES, *DEGREES, *DBM, *HERTZ, *MBPS, *DB, "cm", "mm", "ft", "mi", "rad", "ghz", "bps", "linear"} - {""}


def plain_name(typed: object) -> str:
    """The same for "Gain (dB)" as for "gain_db", and for "[metres]" as for "m"."""
    name = re.sub(r"([^\w°]|_)+", "_", str(typed).lower()).strip("_")
    return _SPELT.sub(lambda match: str(match.lastgroup), name)


def is_unit(typed: object) -> bool:
    """Whether a cell holds a unit and nothing else, be it one that we convert or not."""
    return plain_name(typed) in _KNOWN
