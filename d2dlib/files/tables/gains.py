"""Each gain of a network from tables: measured, reversed, modelled or defaulted, whichever comes first."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import Array, listing, warn
from ..._extensions.channel_models import covers, out_of_range
from ...cell.drawn_gains import TO_BS, link_gains
from ...cell.network import Network
from ...cell.network_checks import check_cross_size
from ...cell.scenario import Scenario
from ..messages import warn_of
from .links import NAME_A_GAIN, Link, Links, link_name
from .nodes import Cell, places_m

KINDS = ("gain_cellular", "gain_d2d_to_bs", "gain_d2d", "gain_cellular_to_d2d")
BETWEEN_PAIRS = "gain_d2d_to_d2d"
SOURCES = ("measured", "reversed", "modelled", "defaulted")
_MEASURED, _REVERSED, _MODELLED, _DEFAULTED, _NOT_NEEDED = range(5)  # the first four are places in SOURCES

_UNHEARD_DB = inf  # no gain is this high, and NaN stands for a link that the table does not list
_ANY_DISTANCE_M = 100.0  # a link with no positions is modelled too, so that all keep their places in the random stream
_EXAMPLES = 3  # how many of the missing links an error names


class Found(NamedTuple):
    """Gains, and where they came from."""

    gains: dict[str, Array]  # linear, by kind of link
    counts: dict[str, int]  # how many links each of SOURCES gave
    modelled: set[str]  # the kinds in which the channel model had a part


class _LinksOfKind(NamedTuple):
    """What the tables say of the links of one kind. The arrays have the shape of that kind's gains."""

    ends: pd.MultiIndex  # the ids of each link's sender and receiver, as a flat list
    source: Any  # where its gain comes from, such as _MEASURED
    given_db: Array  # that gain, unless it is modelled
    unheard: Any  # whether the link table marks it, or its reverse, as unheard
    distance_m: Array  # NaN if an end has no position


@dataclass(frozen=True, repr=False)
class Gains:
    """What a cell's gains are made from."""

    cell: Cell
    links: Links
    scenario: Scenario
    missing_gain_db: float | None
    key: tuple[int, int] | None  # it names the random streams, if modelled links are drawn
    files: list[str]  # the tables, which no export may replace

    def of(self, *kinds: str) -> Found:
        """The gains of these kinds of link. It raises ValueError if a link has no source."""
        listed = pd.MultiIndex.from_tuples(self.links.gain_db, names=["tx", "rx"])
        # Looking up a link that is not listed will give NaN, so the unheard ones need another mark.
        table_db = pd.Series(self.links.gain_db.values(), listed, float).fillna(_UNHEARD_DB)

        links = {kind: self._links_of(kind, table_db) for kind in kinds}
        gains = {kind: self._linear_gains(kind, links[kind]) for kind in kinds}

        sources = np.concatenate([links[kind].source.ravel() for kind in kinds])
        counts = {name: int(np.sum(sources == code)) for code, name in enumerate(SOURCES)}
        # Without missing_gain_db, the links that would get it have no gain at all.
        if counts["defaulted"] and self.missing_gain_db is None:
            raise self._missing_links_error(links, counts)
        self._warn_of_modelled_unheard(links)
        self._warn_of_range([links[kind] for kind in kinds if kind in TO_BS])

        modelled = {kind for kind in kinds if _MODELLED in links[kind].source}
        return Found(gains, counts, modelled)

    @property
    def shape_between_pairs(self) -> tuple[int, ...]:
        """(N, N), or (N, N, M) if they are drawn by channel."""
        n = len(self.cell.tx)
        if self.scenario.rayleigh_by_channel and self.key:
            return (n, n, self.cell.n_channels)
        return (n, n)

    def _between_pairs(self) -> Array:  # stored pickles refer to this method, so it must keep its name
        """The gains between pairs, which a network computes only when they are first needed."""
        check_cross_size(BETWEEN_PAIRS, self.shape_between_pairs)
        found = self.of(BETWEEN_PAIRS)
        return np.ascontiguousarray(found.gains[BETWEEN_PAIRS])

    def _links_of(self, kind: str, table_db: pd.Series) -> _LinksOfKind:
        """Look up each link of a kind in `table_db`, the link table's gains by tx and rx, and choose its source."""
        senders, receivers = self._node_numbers(kind)
        ids = self.cell.ids
        ends = pd.MultiIndex(levels=[ids, ids], codes=[senders.ravel(), receivers.ravel()])
        forward_db = table_db.reindex(ends).to_numpy().reshape(senders.shape)
        reverse_db = table_db.reindex(ends.swaplevel()).to_numpy().reshape(senders.shape)
        unheard = (forward_db == _UNHEARD_DB) | (reverse_db == _UNHEARD_DB)
        places = places_m(self.cell.nodes)
        distance_m = abs(places[senders] - places[receivers])

        # Each of these rules wins over those before it. A gain in dB is negative, so "< 0" means that one is given.
        source = np.where(np.isnan(distance_m), _DEFAULTED, _MODELLED)
        if self.missing_gain_db is not None:
            source[unheard] = _DEFAULTED
        source[reverse_db < 0] = _REVERSED
        source[forward_db < 0] = _MEASURED
        if kind == BETWEEN_PAIRS:
            np.fill_diagonal(source, _NOT_NEEDED)  # a pair's own link is in gain_d2d

        default_db = nan if self.missing_gain_db is None else self.missing_gain_db
        # One choice for each source, in the order of their codes: the model's gain comes later, and -inf dB is 0.
        given_db = np.choose(source, [forward_db, reverse_db, nan, default_db, -inf])
        return _LinksOfKind(ends, source, given_db, unheard, distance_m)

    def _node_numbers(self, kind: str) -> tuple[Any, ...]:
        """For each gain of a kind, the numbers in `Cell.nodes` of its sender and of its receiver."""
        bs, cellular, tx, rx = self.cell.by_role(np.arange(len(self.cell.nodes)))
        # With the receivers as a column, each of them meets every sender. That gives a matrix with a row for each.
        senders_and_receivers = {
            "gain_cellular": (cellular, bs),
            "gain_d2d_to_bs": (tx, bs),
            "gain_d2d": (tx, rx),
            "gain_cellular_to_d2d": (cellular, rx[:, None]),
            BETWEEN_PAIRS: (tx, rx[:, None]),
        }
        return np.broadcast_arrays(*senders_and_receivers[kind])

    def _linear_gains(self, kind: str, links: _LinksOfKind) -> Array:
        """The model's gain for each modelled link, and the given one for each other link, as linear power gains."""
        distance_m = np.nan_to_num(links.distance_m, nan=_ANY_DISTANCE_M)
        model = link_gains(self.scenario, kind, distance_m, self.key, self.cell.n_channels)

        # The model may add a last axis of channels. Transposed, the other arrays broadcast along it.
        return np.where(links.source.T == _MODELLED, model.T, 10 ** (links.given_db.T / 10)).T

    def _missing_links_error(self, links: dict[str, _LinksOfKind], counts: dict[str, int]) -> ValueError:
        """The error for links that have no source. It counts them, and names the first few."""
        first_missing: list[Link] = []
        for of_kind in links.values():
            missing = of_kind.ends[of_kind.source.ravel() == _DEFAULTED]
            first_missing.extend(missing[:_EXAMPLES])
        purpose = " between pairs that send at once" if BETWEEN_PAIRS in links else ""
        return ValueError(
            f"{self.links.source}: {counts['defaulted']} of the {sum(counts.values())} links that are needed"
            f"{purpose} are missing, such as {listing(first_missing[:_EXAMPLES], link_name)}. "
            f"Add them to a link table, give the nodes x_m and y_m, or {NAME_A_GAIN}"
        )

    def _warn_of_modelled_unheard(self, links: dict[str, _LinksOfKind]) -> None:
        """Name the links that the table marks as unheard, and that got a gain from the channel model all the same."""
        guessed: list[Link] = []
        for of_kind in links.values():
            is_guessed = of_kind.unheard & (of_kind.source == _MODELLED)
            guessed.extend(of_kind.ends[is_guessed.ravel()])
        warn_of(
            self.links.source,
            map(link_name, guessed),
            f"the channel model gives a gain to {len(guessed)} link(s) with no value: {{}}. "
            f"If they were too weak to hear, {NAME_A_GAIN}",
        )

    def _warn_of_range(self, links_to_bs: list[_LinksOfKind]) -> None:
        """Name the senders at a distance from the base station for which the channel model was not made."""
        model = self.scenario.bs_channel
        outside = []
        for links in links_to_bs:
            distance_m = np.maximum(links.distance_m, self.scenario.min_link_m)  # as the model sees it
            is_outside = (links.source == _MODELLED) & ~covers(model, distance_m)
            for (sender, _), away_m in zip(links.ends[is_outside], distance_m[is_outside], strict=True):
                outside.append(f"{sender!r} at {away_m:,.0f} m")
        if outside:
            mend = "Check the positions, or give those links in a link table"
            warn(f"{self.cell.source}: {out_of_range(model, listing(outside), mend)}")


def origin_of(network: Network) -> Gains | None:
    """What a network was made from, if from tables: it keeps that for its gains between pairs."""
    if network.pair_to_pair is None:
        return None
    # `_between_pairs` is given to the network as `make`, and a method knows its object as `__self__`.
    owner = getattr(network.pair_to_pair.make, "__self__", None)
    return owner if isinstance(owner, Gains) else None
