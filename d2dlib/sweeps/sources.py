"""Where a task's networks come from: a scenario's draws, or the user's own sequence."""

from collections.abc import Callable, Iterable, Mapping, Sized
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from ..cell.network import Network
from ..cell.scenario import Scenario
from ..cell.streams import SCHEMES, stream
from ..utility import InfeasibleDropError
from .once import words
from .parcel import digest

Job = dict[str, Any]  # the scheme and the other keywords of `allocate`: all that a row depends on, but for its network


class Task(NamedTuple):
    """Some drops of the jobs that share them. A job goes by the key under which its rows are stored.

    The `origin` of the drops is a scenario, or networks by their number with `changes` made to each.
    """

    origin: Any
    changes: dict[str, Any]
    seed: int
    drops: range
    jobs: dict[str, Job]
    columns: dict[str, Any]

    def network(self, drop: int) -> Network | None:
        """One drop, or None if it is infeasible."""
        with suppress(InfeasibleDropError):
            if isinstance(self.origin, Scenario):
                return self.origin.draw(self.seed, drop)
            network = self.origin[drop]
            return replace(network, **self.changes) if network and self.changes else network
        return None

    def scheme_seed(self, drop: int) -> int:
        """The `seed` that `allocate` gets for a drop."""
        return int(stream(self.seed, drop, SCHEMES).integers(2**32))

    def for_worker(self) -> "Task":
        """The same, with only its own drops of the user's networks."""
        if isinstance(self.origin, Scenario):
            return self
        return self._replace(origin={drop: _fetch(self.origin, drop) for drop in self.drops})


def as_sequence(networks: Any) -> Any:
    """The user's networks, in something that has a length and goes by position."""
    if isinstance(networks, Network):
        return [networks]
    indexed = hasattr(networks, "__getitem__")
    if isinstance(networks, str | bytes | Mapping) or not (indexed or isinstance(networks, Iterable)):
        raise TypeError(
            f"sweep needs a Scenario, a Network or a sequence of networks, got {type(networks).__name__}. "
            "load_scenario and load_networks read them from files"
        )
    return networks if indexed and isinstance(networks, Sized) and not hasattr(networks, "iloc") else list(networks)


def survey(networks: Any, drops: int, names: set[str]) -> tuple[list[Any], Callable[[range], str]]:
    """Read each network once. Returns one of each kind, to check a sweep on, and what digests a range of them.

    The words in their users' names are added to `names`. A scenario is its own example, and has nothing to digest.
    """
    if isinstance(networks, Scenario):
        return [networks], lambda _: "drawn"
    if not len(networks):
        raise ValueError("the sequence of networks is empty")
    if drops > len(networks):
        raise ValueError(f"drops is {drops}, but the networks given are only {len(networks)}: leave it out to use all")
    examples = {}

    @cache
    def look_at(drop: int) -> str:
        if one := _fetch(networks, drop):
            examples[one.n_pairs, one.n_cellular, one.scoring.label, repr(one.utility), one.has_cellular_users] = one
            names.update(words(one.pair_ids + one.receiver_ids + one.cellular_ids))
        return digest(one)

    def content(some: range) -> str:
        with suppress(ValueError, LookupError):  # a stored chunk may reach past `drops`, to no sound network
            return digest(list(map(look_at, some)))
        return ""

    for drop in range(drops):
        look_at(drop)
    return list(examples.values()), content


def _fetch(networks: Any, drop: int) -> Network | None:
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
