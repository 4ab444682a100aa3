"""Each gain of a network from tables: measured, reversed, modelled or defaulted, whichever comes first."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Array, warn
from ...cell.assembly import between_pairs, link_gains
from ...cell.deferred import Deferred
from ...cell.network import Network
from ...cell.network_checks import check_cross_size
from ...cell.scenario import Scenario
from .links import Links
from .nodes import Cell, Node

KINDS = ("gain_cellular", "gain_d2d_to_bs", "gain_d2d", "gain_cellular_to_d2d")
BETWEEN_PAIRS = "gain_d2d_to_d2d"
SOURCES = ("measured", "reversed", "modelled", "defaulted")
_MEASURED, _REVERSED, _MODELLED, _DEFAULTED, _UNHEARD, _NOT_NEEDED = range(6)


@dataclass(frozen=True, repr=False)
class Gains:
    """What a cell's gains are made from. `key` names the random streams, if modelled links are drawn."""

    cell: Cell
    links: Links
    scenario: Scenario
    missing_gain_db: float | None
    key: tuple[int, int] | None
    files: list[str]

    def of(self, kinds: tuple[str, ...]) -> tuple[dict[str, Array], dict[str, dict[str, int]]]:
        """The linear gains of these kinds of link, and for each kind how many came from each source."""
        found = {kind: self._sources(kind) for kind in kinds}

        def named(source: int) -> tuple[int, str]:
            places = [(kind, np.argwhere(sources == source)) for kind, (sources, _) in found.items()]
            few = [self._name(kind, tuple(index)) for kind, indices in places for index in indices[:3]]
            return sum(len(indices) for _, indices in places), ", ".join(few[:3])

        mend = "name a gain for unheard links (missing_gain_db, or --missing-gain-db)"
        if self.missing_gain_db is None and (missing := named(_DEFAULTED))[0]:
            needed = sum(np.count_nonzero(sources != _NOT_NEEDED) for sources, _ in found.values())
            purpose = " between pairs that send at once" * (BETWEEN_PAIRS in kinds)
            raise ValueError(
                f"{self.links.source}: {missing[0]} of the {needed} links that are needed{purpose} are missing, "
                f"such as {missing[1]}. Add them to a link table, give the nodes x_m and y_m, or {mend}"
            )
        if (unheard := named(_UNHEARD))[0]:
            warn(
                f"{self.links.source}: the channel model gives a gain to {unheard[0]} link(s) with no value, such as "
                f"{unheard[1]}. If they were too weak to hear, {mend}"
            )
        gains = {kind: self._gains(kind, *found[kind]) for kind in kinds}
        return gains, {kind: _counts(sources) for kind, (sources, _) in found.items()}

    def between_pairs(self) -> Deferred:
        """The gains between pairs, for whoever comes to need them."""
        return between_pairs(self.scenario, self._shape(), self._between_pairs)

    def _shape(self) -> tuple[int, ...]:
        n, by_channel = len(self.cell.tx), self.scenario.rayleigh_by_channel and self.key is not None
        return (n, n, len(self.cell.cellular)) if by_channel else (n, n)

    def _between_pairs(self) -> Array:
        check_cross_size(BETWEEN_PAIRS, self._shape())
        return self.of((BETWEEN_PAIRS,))[0][BETWEEN_PAIRS]

    def sources_between_pairs(self) -> dict[str, int]:
        """As `Network.gain_sources`, for those gains."""
        return _counts(self._sources(BETWEEN_PAIRS)[0])

    def warn_of_unneeded_links(self) -> None:
        """Name the links that are in neither direction a gain of the model."""
        used = {link for kind in KINDS for link, *_ in self._given(kind)}
        between = {link for link, *_ in self._given(BETWEEN_PAIRS)}
        if unneeded := [link for link in self.links.gain_db if link not in used and link not in between]:
            named = check.listing(unneeded, lambda link: f"{link[0]!r} to {link[1]!r}", most=3)
            outcome = "" if used else ". So no link is used" + ", unless pairs send at once" * bool(between)
            warn(
                f"{self.links.source}: the model has no use for {len(unneeded)} of the {len(self.links.gain_db)} "
                f"links: {named}{outcome}. It needs those from cellular users and transmitters to the base station "
                "and to receivers"
            )

    def _ends(self, kind: str) -> tuple[list[Node], list[Node]]:
        """Senders and receivers. Gains are laid out by receiver and then sender, less an axis that adds nothing."""
        cell = self.cell
        senders = cell.cellular if kind.startswith("gain_cellular") else cell.tx
        return senders, [cell.bs] if kind in ("gain_cellular", "gain_d2d_to_bs") else cell.rx

    def _name(self, kind: str, index: tuple[int, ...]) -> str:
        senders, receivers = self._ends(kind)
        return f"{senders[index[-1]].id!r} to {receivers[min(index[0], len(receivers) - 1)].id!r}"

    def _distance_m(self, kind: str) -> Any:
        senders, receivers = map(places_m, self._ends(kind))
        return np.abs(senders - (receivers[:, None] if kind.endswith("to_d2d") else receivers))

    def _given(self, kind: str) -> Iterator[tuple[tuple[str, str], tuple[int, ...], bool]]:
        """The table's links of this kind: each with its index among the gains, and whether it is reversed."""
        senders, receivers = ({node.id: k for k, node in enumerate(nodes)} for nodes in self._ends(kind))
        for link in self.links.gain_db:
            is_reversed = link[0] not in senders
            k, i = senders.get(link[is_reversed]), receivers.get(link[not is_reversed])
            wrong_kind = BETWEEN_PAIRS if i == k else "gain_d2d"  # these two have the same senders and receivers
            if k is not None and i is not None and kind != wrong_kind:
                yield link, (i, k) if kind.endswith("to_d2d") else (k,), is_reversed

    def _sources(self, kind: str) -> tuple[Any, Array]:
        """Where each gain of a kind comes from, and in dB those that the table gives."""
        sources = np.where(np.isnan(self._distance_m(kind)), np.int8(_DEFAULTED), np.int8(_MODELLED))
        given_db = np.full(sources.shape, np.nan)
        for link, index, is_reversed in self._given(kind):
            if (gain_db := self.links.gain_db[link]) is None:
                if sources[index] == _MODELLED:
                    sources[index] = _UNHEARD if self.missing_gain_db is None else _DEFAULTED
            elif sources[index] != _MEASURED:
                sources[index], given_db[index] = _REVERSED if is_reversed else _MEASURED, gain_db
        if kind == BETWEEN_PAIRS:
            np.fill_diagonal(sources, _NOT_NEEDED)
        return sources, given_db

    def _gains(self, kind: str, sources: Any, given_db: Array) -> Array:
        distance_m = np.nan_to_num(self._distance_m(kind), nan=100.0)  # each link keeps its place in the random stream
        gain = link_gains(self.scenario, kind, distance_m, self.key, len(self.cell.cellular))
        given_db = np.where(sources == _DEFAULTED, self.missing_gain_db or np.nan, given_db)
        given_db[sources == _NOT_NEEDED] = -np.inf
        given = 10 ** (given_db.reshape(given_db.shape + (1,) * (gain.ndim - given_db.ndim)) / 10)
        return np.where(np.isnan(given), gain, given)


def places_m(nodes: list[Node]) -> Any:
    """Complex positions; NaN where there is none."""
    return np.array([np.nan if node.place_m is None else node.place_m for node in nodes], dtype=complex)


def origin_of(network: Network) -> Gains | None:
    """What a network was made from, if from tables: it keeps that for its gains between pairs."""
    gains = getattr(network.pair_to_pair and network.pair_to_pair.make, "__self__", None)
    return gains if isinstance(gains, Gains) else None


def _counts(sources: Any) -> dict[str, int]:
    counts = {name: int(np.count_nonzero(sources == k)) for k, name in enumerate(SOURCES)}
    counts["modelled"] += int(np.count_nonzero(sources == _UNHEARD))
    return counts
