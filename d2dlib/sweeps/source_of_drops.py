"""Where a sweep's networks come from: a scenario's draws, or the user's own sequence."""

from collections.abc import Iterable, Mapping, Sized
from typing import Any

from .. import _checks as check
from ..cell.network import Network
from ..cell.scenario import Scenario
from ..utility import InfeasibleDropError
from .hashing import digest, result_key
from .repeated_warnings import SaidWarnings

DEFAULT_DROPS = 100
MOST_DROPS = 10**8  # a day of one core at a millisecond a drop, and a million chunk files for each scheme and point


class DrawnDrops:
    """The first drops of a scenario."""

    def __init__(self, scenario: Scenario, drops: int | None) -> None:
        self.count = _count(drops, DEFAULT_DROPS)
        self.examples: list[Any] = [scenario]  # what stands for all drops when a sweep's arguments are checked

    def content(self, drops: range) -> str:
        """There is nothing to digest, since a job's key covers the scenario and the seed."""
        return "drawn"


class GivenDrops:
    """The first of the user's own networks. Each is read once here, so that a bad one is found before any work."""

    def __init__(self, networks: Any, drops: int | None, said: SaidWarnings) -> None:
        self.networks = _as_sequence(networks)
        given = len(self.networks)
        self.count = _count(drops, given)
        if not given:
            raise ValueError("the sequence of networks is empty")
        if self.count > given:
            raise ValueError(f"drops is {self.count}, but the networks given are only {given}: leave it out to use all")

        self._digests: dict[int, str] = {}
        by_kind = {}
        for drop in range(self.count):
            network = fetch(self.networks, drop)
            self._digests[drop] = result_key(network)
            if network is not None:
                by_kind[_kind(network)] = network
                said.ignore_names(network.pair_ids + network.receiver_ids + network.cellular_ids)
        # One network of each kind stands for all drops when a sweep's arguments are checked.
        self.examples: list[Any] = list(by_kind.values())

    def content(self, drops: range) -> str:
        """A digest of these networks."""
        for drop in drops:
            if drop not in self._digests:  # a stored chunk may reach past this sweep's drops
                try:
                    self._digests[drop] = result_key(fetch(self.networks, drop))
                except (ValueError, LookupError):  # and there may be no sound network there
                    return ""
        return digest([self._digests[drop] for drop in drops])


Source = DrawnDrops | GivenDrops


def fetch(networks: Any, drop: int) -> Network | None:
    """One of the user's networks, or None if it is infeasible."""
    try:
        network = networks[drop]
    except InfeasibleDropError:
        return None
    except Exception as error:
        error.add_note(f"This was raised by networks[{drop}].")
        raise
    if not isinstance(network, Network):
        raise TypeError(f"sweep needs a sequence of networks, but item {drop} is of type {type(network).__name__}")
    return network


def _count(drops: int | None, default: int) -> int:
    """The number of drops to run: `drops`, checked, or the default if it is None."""
    if drops is None:
        return default
    count = check.count("drops", drops, least=1)
    if count > MOST_DROPS:
        raise ValueError(f"a sweep takes at most {MOST_DROPS:,} drops, not {count:,}: for more, sweep several seeds")
    return count


def _kind(network: Network) -> tuple[Any, ...]:
    """Networks of one kind pass and fail the same checks of a sweep's arguments."""
    scoring = network.scoring.label
    return network.n_pairs, network.n_cellular, network.has_cellular_users, scoring, repr(network.utility)


def _as_sequence(networks: Any) -> Any:
    """The user's networks, in something that has a length and goes by position."""
    if isinstance(networks, Network):
        return [networks]
    is_indexed = hasattr(networks, "__getitem__")
    is_collection = is_indexed or isinstance(networks, Iterable)
    if not is_collection or isinstance(networks, str | bytes | Mapping):
        raise TypeError(
            f"sweep needs a Scenario, a Network or a sequence of networks, got {type(networks).__name__}. "
            "load_scenario and load_networks read them from files"
        )
    goes_by_label = hasattr(networks, "iloc")  # as a pandas Series does
    if is_indexed and isinstance(networks, Sized) and not goes_by_label:
        return networks  # it may read each network only when asked
    return list(networks)
