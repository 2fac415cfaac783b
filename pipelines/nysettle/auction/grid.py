"""The auction's model of the grid: points, contingencies, seasonal ratings and scheduled outages."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from nysettle.auction.terms import Term, in_force, spans, terms_of
from nysettle.market.exact import MW
from nysettle.network import Branch, Contingency, Interface, Network, NetworkError, Points, Security, single_outages
from nysettle.network.model import Floats
from nysettle.network.points import Weights


@dataclass(frozen=True, eq=False)
class Grid:
    """`dataclasses.replace(grid, network=...)` gives the same grid with other branches."""

    network: Network
    weights: Weights
    contingencies: tuple[Contingency, ...] | None = None
    """None is every single outage that leaves the network whole."""
    ratings: tuple[tuple[Term, Branch | Interface], ...] = ()
    outages: tuple[tuple[Term, str], ...] = ()

    @cached_property
    def points(self) -> Points:
        return Points(self.network, self.weights)

    @cached_property
    def _securities(self) -> dict[tuple[frozenset[str], tuple[int, ...]], Security]:
        return {}

    def spans(self, terms: Sequence[Term], rights: pl.DataFrame) -> list[Term]:
        """The terms, cut wherever a right or a rating starts or ends."""
        return spans(terms, [*terms_of(rights), *(term for term, _ in self.ratings)])

    def security(self, span: Term, sold: Term) -> Security:
        """The limits in `span`. A branch that is out for most of the term `sold` is out for all of it (Rules 8.7)."""
        days_out: dict[str, set[int]] = defaultdict(set)
        for term, branch in self.outages:
            first, last = max(term.start_date, sold.start_date), min(term.end_date, sold.end_date)
            days_out[branch] |= set(range(first.toordinal(), last.toordinal() + 1))
        out = frozenset(name for name, days in days_out.items() if 2 * len(days) > sold.days and sold.overlaps(span))
        rated = tuple(index for index, (term, _) in enumerate(self.ratings) if term.covers(span))
        if (out, ()) not in self._securities:
            network = self.network.with_outage(out)
            self._securities[out, ()] = Security(network, self._contingencies(network, bool(out)))
        if (out, rated) not in self._securities:
            network = _rerated(self.network, {self.ratings[n][1].name: self.ratings[n][1] for n in rated})
            self._securities[out, rated] = self._securities[out, ()].rerated(network.with_outage(out))
        return self._securities[out, rated]

    def injections(self, rights: pl.DataFrame, span: Term) -> Floats:
        """MW by bus, from the rights in force in the span. Their `mw` is in units of 0.0001."""
        paths = rights.filter(in_force(span)).group_by("poi", "pow").agg(pl.sum("mw")).sort("poi", "pow")
        transfers = self.points.transfers(paths["poi"], paths["pow"])
        return np.asarray(transfers @ (paths["mw"].to_numpy() / MW), dtype=np.float64)

    def _contingencies(self, network: Network, weakened: bool) -> Sequence[Contingency]:
        if self.contingencies is None:
            return single_outages(network)
        if not weakened:
            return self.contingencies
        # With a branch already out, a listed contingency may be that branch, or may now split the network.
        safe, kept = {each.name for each in single_outages(network)}, []
        for each in self.contingencies:
            if len(each.branches) == 1:
                kept += [each] * (each.branches[0] in safe)
            elif safe.intersection(each.branches):
                with suppress(NetworkError):
                    network.with_outage(each.branches)
                    kept.append(each)
        return kept


def _rerated(network: Network, changed: Mapping[str, Branch | Interface]) -> Network:
    branches = {name: each for name, each in changed.items() if isinstance(each, Branch)}
    interfaces = {name: each for name, each in changed.items() if isinstance(each, Interface)}
    return replace(
        network,
        branches=tuple(branches.get(each.name, each) for each in network.branches),
        interfaces=tuple(
            replace(each, limit_mw=new.limit_mw, reverse_limit_mw=new.reverse_limit_mw)
            for each in network.interfaces
            for new in [interfaces.get(each.name, each)]
        ),
    )
