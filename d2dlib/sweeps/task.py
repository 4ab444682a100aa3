"""The unit of work that a worker is given."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..cell.network import Network
from ..cell.scenario import Scenario
from ..cell.streams import SCHEMES, stream
from ..utility import InfeasibleDropError
from .source_of_drops import fetch

Job = dict[str, Any]  # the scheme and the other keywords of `allocate`: all that a row depends on, but for its network


class Task(NamedTuple):
    """Some drops, and the jobs to run on each."""

    origin: Any  # the scenario to draw from, or the user's networks by their number
    changes: dict[str, Any]  # to make to each of the user's networks
    seed: int
    drops: range
    jobs: dict[str, Job]  # by the key under which their rows are stored
    columns: dict[str, Any]  # the figures to keep, with their types

    def network(self, drop: int) -> Network | None:
        """One drop, or None if it is infeasible."""
        try:
            if isinstance(self.origin, Scenario):
                return self.origin.draw(self.seed, drop)
            network = self.origin[drop]
            if network is not None and self.changes:
                return replace(network, **self.changes)
            return network
        except InfeasibleDropError:
            return None

    def scheme_seed(self, drop: int) -> int:
        """The `seed` that `allocate` gets for a drop."""
        return int(stream(self.seed, drop, SCHEMES).integers(2**32))

    def for_worker(self) -> "Task":
        """The same, with only its own drops of the user's networks."""
        if isinstance(self.origin, Scenario):
            return self
        return self._replace(origin={drop: fetch(self.origin, drop) for drop in self.drops})
