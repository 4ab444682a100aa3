"""Where a sweep's networks come from: a scenario's draws, or the user's own sequence."""

import hashlib
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from ..cell.network import Network
from ..cell.scenario import Scenario
from ..cell.scoring import label_of
from ..utility import InfeasibleDropError
from .fingerprint import Fingerprint

SCENARIO_PARAMETERS = tuple(field.name for field in fields(Scenario))
NETWORK_PARAMETERS = ("objective", "weights", "min_cellular_sinr_db", "min_cellular_rate_mbps")
DEFAULT_DROPS = 100
TASK_BYTES = 64e6


class Kind(NamedTuple):
    """What can be checked of a network before it is solved."""

    n_pairs: int
    n_cellular: int
    objective: str
    weighted: bool
    has_cellular_users: bool

    @classmethod
    def of(cls, cell: Scenario | Network, **changes: Any) -> "Kind":
        """The kind once these `changes` are made."""
        objective, weights = changes.get("objective", cell.objective), changes.get("weights", cell.weights)
        return cls(
            cell.n_pairs, cell.n_cellular, objective, weights is not None, getattr(cell, "has_cellular_users", True)
        )

    @property
    def scoring(self) -> str:
        """What its scores are of."""
        return label_of(self.objective, self.weighted)


@dataclass(frozen=True)
class Drawn:
    """The drops of a scenario."""

    scenario: Scenario
    seed: int

    def network(self, drop: int) -> Network | None:
        """One drop, or None if it is infeasible."""
        with suppress(InfeasibleDropError):
            return self.scenario.draw(self.seed, drop)
        return None

    def part(self, drops: range) -> "Drawn":
        """What a worker needs for these drops."""
        return self

    def call(self, drop: int) -> str:
        """Python for one drop."""
        return f"{self.scenario!r}.draw(seed={self.seed}, drop={drop})"

    def parameters(self) -> dict[str, Any]:
        """All that the drops depend on, but for the seed."""
        return {name: getattr(self.scenario, name) for name in SCENARIO_PARAMETERS}

    def kinds(self) -> list[Kind]:
        """The kinds of network among the drops. Lists of the wrong length are refused here, not at the first draw."""
        cell = self.scenario
        for name in NETWORK_PARAMETERS[1:]:
            if (values := getattr(cell, name)) is not None:
                size, owner = (cell.n_pairs, "pair") if name == "weights" else (cell.n_cellular, "cellular user")
                check.one_each(name, values, size, owner, infinite=True, signed=True)
        return [Kind.of(cell)]

    def changed(self, changes: dict[str, Any]) -> "Drawn":
        """The source for one point of the grid."""
        return Drawn(self.scenario.replace(**changes), self.seed)


@dataclass(frozen=True)
class Given:
    """The user's networks, with `changes` made to each. Its methods are those of `Drawn`."""

    networks: Any  # by the number of the drop
    changes: dict[str, Any]
    examples: Sequence[Network] = ()  # one of each kind

    def network(self, drop: int) -> Network | None:
        return self._apply(_fetch(self.networks, drop))

    def part(self, drops: range) -> "Given":
        return Given({drop: _fetch(self.networks, drop) for drop in drops}, self.changes)

    def call(self, drop: int) -> str:
        changes = "".join(f", {name}={code_for(value)}" for name, value in self.changes.items())
        return f"dataclasses.replace(networks[{drop}]{changes})" if changes else f"networks[{drop}]"

    def parameters(self) -> dict[str, Any]:
        return self.changes

    def kinds(self) -> list[Kind]:
        for example in self.examples:
            self._apply(example)  # for its checks
        return [Kind.of(example, **self.changes) for example in self.examples]

    def changed(self, changes: dict[str, Any]) -> "Given":
        return replace(self, changes=changes)

    def _apply(self, network: Network | None) -> Network | None:
        with suppress(InfeasibleDropError):
            return replace(network, **self.changes) if network is not None and self.changes else network
        return None


Source = Drawn | Given


class Dataset:
    """The user's networks, each looked at once before the sweep: for mistakes, and for a digest of its content."""

    def __init__(self, networks: Any, drops: int | None, code: Fingerprint) -> None:
        self.networks, self._code = _sequence(networks), code
        size = len(self.networks)
        self.drops = size if drops is None else drops
        if not size:
            raise ValueError("the sequence of networks is empty")
        if self.drops > size:
            raise ValueError(f"drops is {drops}, but the networks given are only {size}: leave it out to use them all")
        self._digests: list[bytes] = []
        self._examples: dict[Kind, Network] = {}
        self._largest_bytes = 1
        self._survey(self.drops)
        self.source = Given(self.networks, {}, list(self._examples.values()))
        self.drops_per_task = max(1, int(TASK_BYTES / self._largest_bytes))

    def content(self, drops: range) -> str:
        """A digest of these networks."""
        with suppress(ValueError):  # a stored chunk may reach past the drops asked for, to a network that is unsound
            self._survey(min(drops.stop, len(self.networks)))
        return hashlib.sha256(b"".join(self._digests[drops.start : drops.stop])).hexdigest()[:16]

    def _survey(self, stop: int) -> None:
        for drop in range(len(self._digests), stop):
            if (network := _fetch(self.networks, drop)) is not None:
                self._examples.setdefault(Kind.of(network), network)
                self._largest_bytes = max(self._largest_bytes, _bytes_at_most(network))
            self._digests.append(bytes.fromhex(self._code.of([network])))


def code_for(value: Any) -> str:
    """Python for a setting, which needs no import."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return f"[{', '.join(map(code_for, value))}]"
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    return getattr(value, "__name__", repr(value))


def _bytes_at_most(network: Network) -> int:
    between_pairs = math.prod(network.pair_to_pair.shape) if network.pair_to_pair else 0
    return 8 * (3 * network.gain_cellular_to_d2d.size + between_pairs)


def _sequence(networks: Any) -> Any:
    if isinstance(networks, Network):
        return [networks]
    if isinstance(networks, str | bytes | os.PathLike | Mapping) or not (
        isinstance(networks, Iterable) or hasattr(networks, "__getitem__")
    ):
        raise TypeError(
            f"sweep needs a Scenario, a Network or a sequence of networks, got {type(networks).__name__}. "
            "load_scenario and load_networks read them from files"
        )
    by_position = hasattr(networks, "__len__") and hasattr(networks, "__getitem__") and not hasattr(networks, "iloc")
    return networks if by_position else list(networks)


def _fetch(networks: Any, drop: int) -> Network | None:
    """A network of a sequence, or None if it is infeasible. In a `part`, None already stands for that."""
    try:
        network = networks[drop]
    except InfeasibleDropError:
        return None
    except Exception as error:
        error.add_note(f"This was raised by networks[{drop}].")
        raise
    if not isinstance(network, Network) and not isinstance(networks, dict):
        raise TypeError(f"sweep needs a sequence of networks, but item {drop} is of type {type(network).__name__}")
    return network
