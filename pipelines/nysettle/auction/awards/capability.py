"""The transfer capability that an expansion adds to a set of paths (Attachment M 2C.2, 2C.4)."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from nysettle.auction.awards.curve import UNLIMITED_MW, State, fit
from nysettle.auction.feasibility import overloads, refuse_overloads
from nysettle.auction.grid import Grid
from nysettle.auction.terms import Term
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MW
from nysettle.network import InfeasibleError, Security
from nysettle.network.model import Floats


class Capability:
    """`before` is the grid without the expansion, and `sold` the term that decides its scheduled outages."""

    def __init__(self, before: Grid, rights: pl.DataFrame, sold: Term) -> None:
        self._before, self._rights, self._sold = before, rights, sold
        self._free: dict[tuple[Security, bytes, bytes], Floats] = {}

    def added(
        self, after: Grid, paths: pl.DataFrame, terms: Sequence[Term], *, in_outage: bool = False
    ) -> pl.DataFrame:
        """The paths with the whole `mw` that they gain throughout the terms, and their room `without_mw` it.

        Whatever room the paths had before is taken as filled, since it earns nothing. The award must fit on top of
        that, and also on top of the existing rights alone. If no award does, the expansion adds nothing.
        """
        changes = [self._rights.select(Term._fields), *(pl.select(t.columns()) for t, _ in self._before.ratings)]
        flows, free = list[State](), []
        active, transfers = np.ones(len(paths), bool), after.points.transfers(paths["poi"], paths["pow"])
        for span in after.spans(terms, pl.concat([*changes, pl.select(self._sold.columns())])):
            free.append(self._free_mw(paths, span))
            security, fixed = (
                after.security(span, span if in_outage else self._sold),
                after.injections(self._rights, span),
            )
            flows += [State(security, fixed, active), State(security, fixed + transfers @ free[-1], active)]
        try:
            mw = fit(after, paths, flows, "The award").mw
        except InfeasibleError:
            mw = np.zeros(len(paths), np.int64)
        for poi, pow_ in paths.filter(mw > UNLIMITED_MW * MW // 2).select("poi", "pow").iter_rows():
            raise NysettleError(f"Nothing limits the path from {poi} to {pow_} with the expansion. Rate its branches.")
        return paths.with_columns(mw=pl.Series(mw), without_mw=pl.Series(np.min(free, axis=0)))

    def _free_mw(self, paths: pl.DataFrame, span: Term) -> Floats:
        """As much as fits on all the paths at once without the expansion. A path to a new point has none."""
        grid = self._before
        security, fixed = grid.security(span, self._sold), grid.injections(self._rights, span)
        key = security, fixed.tobytes(), paths.select("poi", "pow").to_numpy().tobytes()
        if key not in self._free:
            if security.violated(fixed):
                refuse_overloads(
                    overloads(grid, self._rights, self._sold, span),
                    "The existing rights are infeasible without the expansion",
                    "Reduce them first, or correct them or the ratings.",
                )
            known = paths.select(pl.all_horizontal(pl.col("poi", "pow").is_in(grid.points.ptids))).to_series()
            claims = paths.filter(known).with_columns(mw=pl.lit(UNLIMITED_MW * MW, pl.Int64))
            self._free[key] = free = np.zeros(len(paths))
            flow = State(security, fixed, np.ones(len(claims), bool))
            free[known.to_numpy()] = fit(grid, claims, [flow], "The capability without the expansion", step=1).mw / MW
            for poi, pow_ in paths.filter(free > UNLIMITED_MW / 2).select("poi", "pow").iter_rows():
                raise NysettleError(
                    f"Nothing limits the path from {poi} to {pow_} without the expansion, so it can gain nothing. "
                    "Rate its branches, or leave out a path that cancels it."
                )
        return self._free[key]
