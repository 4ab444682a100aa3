"""What a cell says: a name however it is spelt, a number however it is written, a unit."""

import math
import re
from math import inf

NO_VALUE = {"", "na", "n/a", "nan", "null", "none", "-"}

# Our short form of a word, and the other ways to spell it.
_SPELLINGS = {
    "m": "met(re|er)s?",
    "km": "kilomet(re|er)s?",
    "deg": "°|degrees?",
    "mw": "milliwatts?",
    "w": "watts?",
    "mbps": "mbit_s",
    "kbps": "kbit_s",
    "lat": "lat(itude)?(_deg)?",
    "lon": "(lon|long|lng|longitude)(_deg)?",
    "pathloss": "path_loss",
}
_UNIT = re.compile("[kcm]?m|ft|mi|deg|rad|db[mw]?|m?w|[kmg]?hz|[km]?bps|linear")
_FACTORS_TO_OUR_UNIT = {"km": 1e3, "khz": 1e3, "mhz": 1e6, "kbps": 1e-3, "w": 1e3}
_DBM_IN_A_WATT = 30

# Word processors type a minus as a dash, and East Asian keyboards have a full-width twin of each ASCII character.
_DASHES = {ord("\N{MINUS SIGN}"): "-", ord("\N{EN DASH}"): "-"}
_FULL_WIDTH_OFFSET = 0xFEE0
_TO_ASCII = _DASHES | {code + _FULL_WIDTH_OFFSET: code for code in range(ord("!"), ord("~") + 1)}

_SPACES_AND_APOSTROPHES = r"[\s'\u2019]"
_NUMBER = re.compile(
    r"""(?P<digits> [+-]?inf(inity)? | [+-]? (?=[.,]?\d)  # infinity, or a sign with a digit ahead
        (\d{1,3} ([ '\u00a0\u202f\u2019]\d{3})+ | \d*)  # thousands may stand between spaces or apostrophes
        ((?P<mark>[.,]) \d*)?  # the decimals
        (e[+-]?\d+)? )  # the exponent
    \s* (?P<unit> ([a-z°][a-z/]*)? )""",
    re.IGNORECASE | re.VERBOSE,
)


def plain_name(typed: object) -> str:
    """The same for "Gain (dB)" as for "gain_db", and for "[metres]" as for "m"."""
    # Each run of spaces and punctuation becomes one underscore. The degree sign stays, since it is a unit.
    name = re.sub(r"([^\w°]|_)+", "_", str(typed).lower()).strip("_")
    for short, spellings in _SPELLINGS.items():
        whole_word = f"(?<![^_])({spellings})(?![^_])"  # with an underscore or nothing on each side
        name = re.sub(whole_word, short, name)
    return name


def is_unit(typed: object) -> bool:
    """Whether a cell holds a unit and nothing else, be it one that we convert or not."""
    return bool(_UNIT.fullmatch(plain_name(typed)))


def unit_of(name: str) -> str:
    """The unit of a column, by its plain name."""
    return "deg" if name in ("lat", "lon") else name.split("_")[-1]


def in_our_unit(value: float, unit: str) -> float:
    """Metres, hertz, Mbit/s or dBm."""
    value *= _FACTORS_TO_OUR_UNIT.get(unit, 1)
    if unit in ("mw", "w"):
        return 10 * math.log10(value) if value > 0 else -inf
    if unit == "dbw":
        return value + _DBM_IN_A_WATT
    return value


def as_number(typed: object) -> re.Match[str] | None:
    """The "digits", the decimal "mark" and the "unit" of a cell that holds a number."""
    return _NUMBER.fullmatch(str(typed).translate(_TO_ASCII))


def value_of(number: re.Match[str]) -> float:
    """What `as_number` has found, with its mark taken for a decimal one."""
    digits = re.sub(_SPACES_AND_APOSTROPHES, "", number["digits"])
    return float(digits.replace(",", "."))
