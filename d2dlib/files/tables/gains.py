"""Each gain of a network from tables: measured, reversed, modelled or defaulted, whichever comes first."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import Array, listing
from ...cell.drawn_gains import link_gains
from ...cell.network import Network
from ...cell.network_checks import check_cross_size
from ...cell.scenario import Scenario
from ..messages import warn_of
from .links import NAME_A_GAIN, Links, link_name
from .nodes import Cell, places_m

KINDS = ("gain_cellular", "gain_d2d_to_bs", "gain_d2d", "gain_cellular_to_d2d")
BETWEEN_PAIRS = "gain_d2d_to_d2d"
SOURCES = ("measured", "reversed", "modelled", "defaulted")
_MEASURED, _REVERSED, _MODELLED, _DEFAULTED, _NOT_NEEDED = range(5)


class Found(NamedTuple):
    """Linear gains by kind of link, how many came from each source, and the kinds in which the model had a part."""

    gains: dict[str, Array]
    counts: dict[str, int]
    modelled: set[str]


@dataclass(frozen=True, repr=False)
class Gains:
    """What a cell's gains are made from. `key` names the random streams, if modelled links are drawn."""

    cell: Cell
    links: Links
    scenario: Scenario
    missing_gain_db: float | None
    key: tuple[int, int] | None
    files: list[str]

    def of(self, *kinds: str) -> Found:
        """The gains of these kinds of link."""
        gains, modelled, counts = {}, set(), np.zeros(5, int)
        missing: list[str] = []
        guessed: list[str] = []
        ids, places, has_default = self.cell.ids, places_m(self.cell.nodes), self.missing_gain_db is not None
        listed = pd.MultiIndex.from_tuples(self.links.gain_db, names=["tx", "rx"])
        table_db = pd.Series(self.links.gain_db.values(), listed, float).fillna(inf)  # unheard links are infinite
        for kind in kinds:
            tx, rx = self._ends(kind)
            links = pd.MultiIndex([ids, ids], [tx.ravel(), rx.ravel()])
            there_db, back_db = (
                table_db.reindex(way).to_numpy().reshape(tx.shape) for way in (links, links.swaplevel())
            )
            unheard = (there_db > 0) | (back_db > 0)
            distance_m = abs(places[tx] - places[rx])

            source = np.where(np.isnan(distance_m) | (unheard & has_default), _DEFAULTED, _MODELLED)
            source[back_db < 0] = _REVERSED
            source[there_db < 0] = _MEASURED
            if kind == BETWEEN_PAIRS:
                np.fill_diagonal(source, _NOT_NEEDED)
            counts += np.bincount(source.ravel(), minlength=5)
            if (by_model := source == _MODELLED).any():
                modelled.add(kind)
            missing += map(link_name, links[source.ravel() == _DEFAULTED][:3])
            guessed += map(link_name, links[(unheard & by_model).ravel()])

            given_db = np.choose(source, [there_db, back_db, nan, self.missing_gain_db or nan, -inf])
            distance_m = np.nan_to_num(distance_m, nan=100.0)  # each link keeps its place in the random stream
            model = link_gains(self.scenario, kind, distance_m, self.key, len(self.cell.cellular))
            gains[kind] = np.where(by_model.T, model.T, 10 ** (given_db.T / 10)).T  # the model may add channels
        if missing and not has_default:
            purpose = " between pairs that send at once" * (BETWEEN_PAIRS in kinds)
            raise ValueError(
                f"{self.links.source}: {counts[_DEFAULTED]} of the {counts[:_NOT_NEEDED].sum()} links that are needed"
                f"{purpose} are missing, such as {listing(missing[:3])}. Add them to a link table, give the nodes "
                f"x_m and y_m, or {NAME_A_GAIN}"
            )
        warn_of(
            self.links.source,
            guessed,
            f"the channel model gives a gain to {len(guessed)} link(s) with no value: {{}}. "
            f"If they were too weak to hear, {NAME_A_GAIN}",
        )
        return Found(gains, dict(zip(SOURCES, counts.tolist(), strict=False)), modelled)

    @property
    def shape_between_pairs(self) -> tuple[int, ...]:
        """(N, N), or (N, N, M) if they are drawn by channel."""
        n = len(self.cell.tx)
        return (n, n, len(self.cell.cellular)) if self.scenario.rayleigh_by_channel and self.key else (n, n)

    def _between_pairs(self) -> Array:  # pickles of release 0.2.0 hold this name
        check_cross_size(BETWEEN_PAIRS, self.shape_between_pairs)
        return np.ascontiguousarray(self.of(BETWEEN_PAIRS).gains[BETWEEN_PAIRS])

    def _ends(self, kind: str) -> tuple[Any, ...]:
        """For each gain of a kind, the numbers in `Cell.nodes` of its sender and of its receiver."""
        bs, cellular, tx, rx = self.cell.by_role(np.arange(len(self.cell.nodes)))
        receivers = rx if kind == "gain_d2d" else rx[:, None] if kind.endswith("to_d2d") else bs
        return np.broadcast_arrays(cellular if "cellular" in kind else tx, receivers)


def origin_of(network: Network) -> Gains | None:
    """What a network was made from, if from tables: it keeps that for its gains between pairs."""
    gains = getattr(network.pair_to_pair and network.pair_to_pair.make, "__self__", None)
    return gains if isinstance(gains, Gains) else None
