"""The auction's model of the grid: points, contingencies, and each span's ratings, controls and outages."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl
from scipy.sparse import csc_array

from nysettle.auction.periods import periods_in
from nysettle.auction.register import IS_HELD_BACK, NO_RIGHTS
from nysettle.auction.terms import Term, in_force, spans, terms_of
from nysettle.market.exact import MW
from nysettle.network import Branch, Contingency, Control, Interface, Network, Points, Scenario, Security
from nysettle.network.contingencies import single_outages, splits
from nysettle.network.model import Floats
from nysettle.network.points import Weights

Change = Branch | Interface | Control


@dataclass(frozen=True, eq=False)
class Grid:
    """`dataclasses.replace(grid, network=...)` gives the same grid with other branches."""

    network: Network
    weights: Weights
    contingencies: tuple[Contingency, ...] | None = None
    """None is every single outage that leaves the network whole."""
    changes: tuple[tuple[Term, Change], ...] = ()
    """The ratings and controls that replace the network's own on some days."""
    outages: tuple[tuple[Term, str], ...] = ()
    sold: tuple[Term, ...] = ()
    """The terms on sale, by which scheduled outages are judged."""
    parallel_flows: pl.DataFrame = field(default_factory=NO_RIGHTS.clone)
    _securities: dict[tuple[frozenset[str], tuple[int, ...]], Security] = field(default_factory=dict, init=False)
    _points: dict[tuple[int, ...], Points] = field(default_factory=dict, init=False)

    @cached_property
    def points(self) -> Points:
        return Points(self.network, self.weights)

    @cached_property
    def periods(self) -> dict[Term, frozenset[str]]:
        """Each capability period, as far as a term sells it, and the branches that are out for most of it.

        Each has its own power flow (Attachment M 9.7), in which those branches are out throughout (Rules 8.7).
        """
        found = {}
        for period in sorted({period._replace(hours="all") for term in self.sold for period in periods_in(term)}):
            days_out: dict[str, set[int]] = defaultdict(set)
            for term, branch in self.outages:
                first, last = max(term.start_date, period.start_date), min(term.end_date, period.end_date)
                days_out[branch] |= set(range(first.toordinal(), last.toordinal() + 1))
            found[period] = frozenset(name for name, days in days_out.items() if 2 * len(days) > period.days)
        return found

    def selling(self, terms: Sequence[Term]) -> "Grid":
        """The same grid, with these terms' outages judged too."""
        return replace(self, sold=(*self.sold, *terms)) if self.outages else self

    def spans(self, terms: Sequence[Term], rights: pl.DataFrame = NO_RIGHTS) -> list[Term]:
        """The terms, cut wherever a right or anything of the grid starts or ends."""
        own = [*(term for term, _ in self.changes), *terms_of(self.parallel_flows)]
        return spans(terms, [*terms_of(rights), *own, *(self.periods if self.outages else ())])

    def security(self, span: Term) -> Security:
        """The limits in the span. Of nested terms on sale, the innermost decides its outages."""
        around = [period for period in self.periods if period.covers(span)] if self.outages else []
        innermost = [period for period in around if sum(map(period.covers, around)) == 1]
        out = frozenset[str]().union(*(self.periods[period] for period in innermost))
        changed = tuple(index for index, (term, _) in enumerate(self.changes) if term.covers(span))
        if (out, ()) not in self._securities:
            network = replace(self.network, may_split=True).with_outage(out)
            self._securities[out, ()] = Security(network, self._contingencies(network, bool(out)))
        if (out, changed) not in self._securities:
            plain = self._securities[out, ()]
            self._securities[out, changed] = plain.rerated(_with(plain.network, [self.changes[n][1] for n in changed]))
        return self._securities[out, changed]

    def operated(self, day: date, out: Collection[str]) -> Security:
        """The limits on one day, while these branches are out."""
        changes = [change for term, change in self.changes if term.covers(Term(day, day))]
        network = _with(self.network, changes).with_outage(out)
        return Security(network, self._contingencies(network, bool(out)))

    def points_in(self, security: Security) -> Points:
        """The points of one power flow. A zone's buses that an outage cuts off leave their weight to the others."""
        if (dead := security.network.cut_off) not in self._points:
            live = {ptid: _shared_among(own, set(own) - set(dead)) for ptid, own in self.weights.items()}
            self._points[dead] = Points(self.network, live) if dead else self.points
        return self._points[dead]

    def transfers(self, security: Security, paths: pl.DataFrame) -> csc_array:
        """MW by bus in that power flow, with a column for 1 MW from each `poi` to its `pow`."""
        return self.points_in(security).transfers(paths["poi"], paths["pow"])

    def cut_off(self, term: Term) -> set[int]:
        """The points that scheduled outages leave with no bus, at any time in the term."""
        return set[int]().union(*map(self._cut_off, self.spans([term]) if self.outages else ()))

    def parallel_flows_in(self, span: Term) -> pl.DataFrame:
        """One that enters or leaves at a point which is cut off does not flow."""
        return self.parallel_flows.filter(
            in_force(span), ~pl.any_horizontal(pl.col("poi", "pow").is_in(list(self._cut_off(span))))
        )

    def injections(self, rights: pl.DataFrame, span: Term) -> list[Floats]:
        """MW by bus, from the parallel flows and the rights in force in the span.

        Capacity that is held back may or may not be used, so with any there are two power flows.
        """
        columns, live = ("poi", "pow", pl.col("mw") / MW), rights.filter(in_force(span))
        security, parallel = self.security(span), self.parallel_flows_in(span)
        used, found = live.filter(~IS_HELD_BACK), []
        for rows in (live, used) if len(used) < len(live) else (live,):
            paths = pl.concat([rows.select(columns), parallel.select(columns)]).sort(pl.all())
            found.append(np.asarray(self.transfers(security, paths) @ paths["mw"].to_numpy()))
        return found

    def scenarios(
        self,
        fixed: pl.DataFrame,
        claims: pl.DataFrame,
        terms: Sequence[Term] = (),
        factor: float = 1.0,
        *,
        apart: bool = False,
    ) -> dict[Scenario, list[Term]]:
        """The power flows of the claims' terms and of `terms`, each with its spans. A claim's MW count × `factor`.

        Spans with the same limits and terms share a scenario. They do so only if their fixed rights are the same too
        when there are controls to set, or when they are wanted `apart`.
        """
        terms = sorted({*terms, *terms_of(claims)})
        groups: dict[tuple[Security, tuple[bool, ...], bytes], list[tuple[Term, Floats]]] = defaultdict(list)
        for span in self.spans(terms, fixed):
            security, on_sale = self.security(span), tuple(term.covers(span) for term in terms)
            for mw in self.injections(fixed, span):
                groups[security, on_sale, mw.tobytes() if apart or security.network.controls else b""].append(
                    (span, mw)
                )
        transfers: dict[tuple[Points, tuple[bool, ...]], csc_array] = {}
        found = {}
        for (security, on_sale, _), own in groups.items():
            if (key := (self.points_in(security), on_sale)) not in transfers:
                active = claims.select(in_force(own[0][0])).to_series().to_numpy()
                transfers[key] = csc_array(self.transfers(security, claims) * (factor * active))
            fixed_mw = np.unique(np.column_stack([mw for _, mw in own]), axis=1)
            found[Scenario(security, fixed_mw, transfers[key])] = [span for span, _ in own]
        return found

    def _cut_off(self, span: Term) -> set[int]:
        dead = set(self.security(span).network.cut_off)
        spread = self.weights.items() if dead else ()
        return (dead - self.weights.keys()) | {
            ptid for ptid, own in spread if not any(own[bus] for bus in own.keys() - dead)
        }

    def _contingencies(self, network: Network, weakened: bool) -> Sequence[Contingency]:
        if self.contingencies is None:
            return single_outages(network)
        if not weakened:
            return self.contingencies
        # With a branch already out, a listed contingency may be that branch, or may now split the network.
        safe = {each.name for each in single_outages(network)}
        return [
            each
            for each in self.contingencies
            if safe.intersection(each.branches) and (len(each.branches) == 1 or not splits(network, each.branches))
        ]


def _shared_among(weights: Mapping[int, float], buses: set[int]) -> Mapping[int, float]:
    total = sum(weights[bus] for bus in sorted(buses))
    return {bus: weights[bus] / total for bus in sorted(buses)} if total else weights


def _with(network: Network, changes: Sequence[Change]) -> Network:
    rated = {each.name: each for each in changes if not isinstance(each, Control)}
    controls = {each.branch: each for each in (*network.controls, *changes) if isinstance(each, Control)}
    return replace(
        network,
        branches=tuple(
            replace(new, in_service=each.in_service) if isinstance(new := rated.get(each.name), Branch) else each
            for each in network.branches
        ),
        interfaces=tuple(
            new if isinstance(new := rated.get(each.name), Interface) else each for each in network.interfaces
        ),
        controls=tuple(controls.values()),
    )
