"""The arguments of `Network`: each is declared here once, and checked here once."""

from dataclasses import InitVar, dataclass
from inspect import signature
from math import inf
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..utility import Utility
from . import network_checks as checked
from . import problem_settings
from .deferred import Deferred
from .paper_constants import papers_utility
from .problem_settings import CELLULAR_USER, PAIR, PER_USER_SETTINGS
from .scoring import OBJECTIVES

# An argument may be given in any form that its check takes, such as a list or one number. It is held as the first type.
Numbers = Array | Any
Names = tuple[str, ...] | Any

PAPERS_UTILITY = Utility()
_AS_BEFORE: Any = object()  # `dataclasses.replace` leaves gain_d2d_to_d2d out, and hands on `pair_to_pair`


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NetworkArguments:
    """`Network` documents these. The defaults also complete a network that an earlier release pickled."""

    gain_cellular: Numbers
    gain_d2d: Numbers
    gain_d2d_to_bs: Numbers
    gain_cellular_to_d2d: Numbers
    bandwidth_hz: Numbers
    cellular_mw_per_hz: Numbers
    d2d_mw_per_hz: Numbers
    noise_mw_per_hz: Numbers
    d2d_noise_mw_per_hz: Numbers | None = None
    utility: Utility = PAPERS_UTILITY

    cellular_ids: Names = None
    pair_ids: Names = None
    receiver_ids: Names = None
    bs_id: str = "bs"
    bs_xy_m: Numbers | None = None
    cellular_xy_m: Numbers | None = None
    tx_xy_m: Numbers | None = None
    rx_xy_m: Numbers | None = None

    gain_d2d_to_d2d: InitVar[Numbers | None] = _AS_BEFORE
    objective: str = "utility"
    weights: Numbers | None = None
    min_cellular_sinr_db: Numbers | None = None
    min_cellular_rate_mbps: Numbers | None = None
    min_d2d_sinr_db: Numbers | None = None
    max_d2d_power_mw: Numbers | None = None
    nominal_d2d_power_mw: Numbers | None = None
    has_cellular_users: bool = True
    gain_sources: dict[str, int] | Any | None = None
    pair_to_pair: Deferred | None = None  # how `gain_d2d_to_d2d` is held, so that it is computed only if needed

    def __post_init__(self, gain_d2d_to_d2d: Any) -> None:
        held = vars(self)  # the class is frozen, so the checked values go straight in here
        held["has_cellular_users"] = check.flag("has_cellular_users", self.has_cellular_users)
        held["gain_cellular"] = checked.cellular_gains(self.gain_cellular, self._most_gain)
        n = checked.count_pairs(self.gain_d2d)
        m = self.gain_cellular.size
        checked.check_size(n, m)

        held |= self._checked_gains(n, m)
        held |= self._checked_radios(n, m)
        held |= self._checked_problem(n, m)
        held |= self._checked_labels(n, m)
        held["pair_to_pair"] = self._checked_gains_between_pairs(gain_d2d_to_d2d, n, m)
        for value in held.values():
            if type(value) is np.ndarray:
                value.setflags(write=False)

        checked.warn_of_loud("cellular_mw_per_hz", self.cellular_mw_per_hz, self.noise_mw_per_hz)
        checked.warn_of_loud("d2d_mw_per_hz", self.d2d_mw_per_hz, self.noise_mw_per_hz)

    @property
    def _most_gain(self) -> float:
        """Plain gain matrices are often normalised, so only a cell's gains must stay under 1."""
        return 1.0 if self.has_cellular_users else inf

    def _checked_gains(self, n: int, m: int) -> dict[str, Any]:
        """The gains of the pairs, other than those between pairs, by their arguments' names."""
        by_link: dict[str, tuple[int, ...]] = {"(N, M)": (n, m)}
        by_pair_or_link = {"(N,)": (n,), **by_link}
        shapes = {"gain_d2d": by_pair_or_link, "gain_d2d_to_bs": by_pair_or_link, "gain_cellular_to_d2d": by_link}
        return {name: checked.gains(name, getattr(self, name), self._most_gain, shapes[name]) for name in shapes}

    def _checked_gains_between_pairs(self, given: Any, n: int, m: int) -> Deferred | None:
        """The gains that were given or, if none were, those of the network that this one is a copy of."""
        if given is not _AS_BEFORE:
            return checked.cross_gains(given, n, m, self._most_gain)
        if self.pair_to_pair is not None and self.pair_to_pair.shape in ((n, n), (n, n, m)):
            return self.pair_to_pair
        return None  # a copy with other pairs or channels cannot keep these gains

    def _checked_radios(self, n: int, m: int) -> dict[str, Any]:
        """The channel widths, powers and noise, each with a number for every channel or user."""
        rules: dict[str, tuple[Any, int, str]] = {  # the check, how many numbers there are, and whose they are
            "bandwidth_hz": (checked.positive, m, "channel"),
            "cellular_mw_per_hz": (check.one_each, m, CELLULAR_USER),
            "d2d_mw_per_hz": (check.one_each, n, PAIR),
            "noise_mw_per_hz": (checked.positive, m, "channel"),
            "d2d_noise_mw_per_hz": (checked.positive_or_none, m, "channel"),
            "max_d2d_power_mw": (checked.limit_or_none, n, PAIR),
            "nominal_d2d_power_mw": (checked.limit_or_none, n, PAIR),
        }
        return {name: rule(name, getattr(self, name), size, owner) for name, (rule, size, owner) in rules.items()}

    def _checked_problem(self, n: int, m: int) -> dict[str, Any]:
        """What is maximised and who is protected: the objective, utility, weights and targets."""
        check.choice("objective", self.objective, OBJECTIVES)
        per_user = {name: problem_settings.for_network(name, getattr(self, name), n, m) for name in PER_USER_SETTINGS}

        # The default is made afresh, since the paper's constants may have been edited since this file was loaded.
        utility = papers_utility() if self.utility is PAPERS_UTILITY else checked.utility(self.utility)
        return {"objective": str(self.objective), "utility": utility, **per_user}

    def _checked_labels(self, n: int, m: int) -> dict[str, Any]:
        """What only tables and plots use: names, positions, and where the gains came from."""
        channel_prefix = "cell" if self.has_cellular_users else "channel"
        shapes = {"bs_xy_m": (2,), "cellular_xy_m": (m, 2), "tx_xy_m": (n, 2), "rx_xy_m": (n, 2)}
        return {
            "cellular_ids": checked.ids("cellular_ids", self.cellular_ids, m, channel_prefix),
            "pair_ids": checked.ids("pair_ids", self.pair_ids, n, "tx"),
            "receiver_ids": checked.ids("receiver_ids", self.receiver_ids, n, "rx"),
            "bs_id": str(self.bs_id),
            "gain_sources": None if self.gain_sources is None else dict(self.gain_sources),
            **checked.positions({name: getattr(self, name) for name in shapes}, shapes),
        }


ARGUMENTS = tuple(name for name in signature(NetworkArguments).parameters if name != "pair_to_pair")
