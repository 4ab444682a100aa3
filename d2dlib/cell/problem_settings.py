"""The settings that state the problem: what is maximised, and who is protected.

`Scenario` and `Network` each have a field for every one of them. All else reads these tables: the checks,
the drawing of a network, sweeps and saved files.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import MOST_DB, Array

PAIR = "pair"
CELLULAR_USER = "cellular user"


class PerUserSetting(NamedTuple):
    """A setting that is None, or one number for everybody, or a number for each of its owners."""

    owner: str
    check: Callable[[str, Any, int, str], Array]  # from its name, its value, the number of owners, and the owner

    def size(self, n_pairs: int, n_cellular: int) -> int:
        """How many numbers a network holds for it."""
        return n_pairs if self.owner == PAIR else n_cellular


def _weights(name: str, value: Any, size: int, owner: str) -> Array:
    """The pairs' weights, checked: `size` positive numbers."""
    values = check.one_each(name, value, size, owner)
    mend = "it must be positive; for a pair that does not count, leave it out or give it a tiny weight such as 1e-6"
    check.every(name, values, values > 0, mend)
    return values


def _least_sinr_db(name: str, value: Any, size: int, owner: str) -> Array:
    """An SINR target, checked: `size` numbers in dB, which may be negative."""
    _refuse_flag(name, value)
    values = check.one_each(name, value, size, owner, signed=True)
    check.every(name, values, abs(values) <= MOST_DB, f"give a value in dB, between -{MOST_DB} and {MOST_DB}")
    return values


def _least_rate_mbps(name: str, value: Any, size: int, owner: str) -> Array:
    """A rate target, checked: `size` numbers that are not negative."""
    _refuse_flag(name, value)
    return check.one_each(name, value, size, owner)


def _refuse_flag(name: str, value: Any) -> None:
    """True reads as "switch the target on", but it would count as a target of 1."""
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be a number, got {value!r}")


PER_USER_SETTINGS = {
    "weights": PerUserSetting(PAIR, _weights),
    "min_cellular_sinr_db": PerUserSetting(CELLULAR_USER, _least_sinr_db),
    "min_cellular_rate_mbps": PerUserSetting(CELLULAR_USER, _least_rate_mbps),
    "min_d2d_sinr_db": PerUserSetting(PAIR, _least_sinr_db),
}
PROBLEM_SETTINGS = ("objective", *PER_USER_SETTINGS)


def for_network(name: str, value: Any, n_pairs: int, n_cellular: int) -> Array | None:
    """A per-user setting as a network holds it: None, or an array with a number for each owner."""
    if value is None:
        return None
    setting = PER_USER_SETTINGS[name]
    return setting.check(name, value, setting.size(n_pairs, n_cellular), setting.owner)


def for_scenario(name: str, value: Any) -> float | tuple[float, ...]:
    """A per-user setting in a form that can be compared and hashed. The network checks how many numbers there are."""
    setting = PER_USER_SETTINGS[name]
    values = setting.check(name, value, check.floats(name, value).size, setting.owner)
    return tuple(values.tolist()) if np.ndim(value) else float(values[0])
