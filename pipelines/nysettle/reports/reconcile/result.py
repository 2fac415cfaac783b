"""A reconciliation, and its tables as they are shown. Each is made only if it is asked for, since most lines match."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import polars as pl

from nysettle.documents.totals import with_total
from nysettle.market.calendar import describe_days
from nysettle.market.exact import MOMENT, from_integers, wide
from nysettle.reports.reconcile.matching import DIFFERENCES, Matched
from nysettle.reports.reconcile.statement import DAILY, MONTHLY, WHOLE, Statement
from nysettle.reports.reconcile.tie_out import TieOut
from nysettle.warehouse.versions import Chosen
from nysettle_schemas.month_end import NOT_SETTLED

Shown = Literal["lines", "claims", "tie-out"]
_COLUMNS: dict[str, pl.DataType] = {
    **dict.fromkeys(("status", "participant", "position", "market", "charge", "part", "period"), pl.String()),
    "market_day": pl.Date(),
    "hour_start": MOMENT,
    **dict.fromkeys(("ours_mwh", "statement_mwh"), pl.Decimal(18, 4)),
    **dict.fromkeys(("ours_usd", "statement_usd", "change_usd"), pl.Decimal(18, 2)),
    "estimated": pl.Boolean(),
    **dict.fromkeys(("statement_rows", "cause", "code"), pl.String()),
    **dict.fromkeys(("merged", "carried"), pl.Boolean()),
    "claim": pl.String(),
}
_ONLY_FOR_OUR_LINES = ("charge", "part", "estimated", "merged", "carried", "claim")
_AGAINST = {"ours_mwh": "against_mwh", "ours_usd": "against_usd", "only_ours": "only_against"}
_ORDER = ("key_day", "key_hour", "participant", "position", "market", "charge", "part", "code", "group")
_STATUS = pl.col("status")


@dataclass(frozen=True)
class Reconciliation:
    days: Sequence[date]
    tie_out: TieOut
    matched: Matched
    statement: Statement
    about: dict[str, str]
    """What was compared."""
    notes: list[str]
    claims: pl.DataFrame | None = None
    """None between two statements."""
    chosen: Chosen = field(default_factory=dict)
    holders: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The `participant` of each `position` and `market_day` that has lines, and its `position_kind`."""

    def count(self, *statuses: str) -> int:
        return int(self.matched.lines["status"].is_in(statuses).sum())

    def differences(self) -> pl.DataFrame:
        """In the engine's units, and in the order of `lines`."""
        return _ordered(self.matched.lines.filter(_STATUS.is_in(DIFFERENCES)))

    def lines(self, *statuses: str) -> pl.DataFrame:
        """Of these statuses or all, largest `change_usd` first. That is the statement's less the other side's."""
        rows = self.matched.lines.filter(_STATUS.is_in(statuses)) if statuses else self.matched.lines
        dated_by, day = pl.col("dated_by"), pl.col("key_day")
        months = {first: f"{first:%Y-%m}" for first in self.days if first.day == 1}
        period = (
            pl.when(dated_by == MONTHLY)
            .then(day.replace_strict(months, default=None, return_dtype=pl.String))
            .when(dated_by == WHOLE)
            .then(pl.lit(describe_days(self.days)))
        )
        times = {"period": period, "market_day": pl.when(dated_by <= DAILY).then(day), "hour_start": pl.col("key_hour")}
        rows = _ordered(rows).with_columns(**times)
        if self.claims is not None:
            return from_integers(rows, _COLUMNS)
        columns = {name: dtype for name, dtype in _COLUMNS.items() if name not in _ONLY_FOR_OUR_LINES}
        return from_integers(rows, columns).rename(_AGAINST, strict=False).with_columns(_STATUS.replace(_AGAINST))

    def not_computed(self) -> pl.DataFrame:
        """By participant and code, what the statement bills and what of it is carried."""
        rows = self.matched.lines.filter(pl.col("carried") | (_STATUS == NOT_SETTLED))
        sums = rows.group_by("participant", "code").agg(_dollars("statement_usd"), carried_usd=_dollars("ours_usd"))
        return sums.sort("participant", "code")

    def summary(self) -> pl.DataFrame:
        """By participant. `statement_usd` is the sum of the other amounts."""
        counts = {name: _STATUS.eq(name).sum() for name in ("match", *DIFFERENCES)}
        amounts = {name: _dollars(name) for name in ("ours_usd", "statement_usd", "change_usd")}
        if self.count(NOT_SETTLED):
            amounts["not_settled_usd"] = _dollars(pl.col("statement_usd").filter(_STATUS == NOT_SETTLED))
        sums = self.matched.lines.group_by("participant").agg(**counts, **amounts)
        sums = with_total(sums.sort(-pl.col("change_usd").abs(), "participant"), [*counts, *amounts])
        return sums.rename(_AGAINST, strict=False) if self.claims is None else sums

    def shown(self, what: Shown) -> pl.DataFrame:
        if what == "tie-out":
            return self.tie_out.frame()
        return self.claims if what == "claims" and self.claims is not None else self.lines()


def _dollars(cents: str | pl.Expr) -> pl.Expr:
    return wide(cents).sum().reinterpret(dtype=pl.Decimal(38, 2))


def _ordered(lines: pl.DataFrame) -> pl.DataFrame:
    """The lines are wide, so only their places are sorted. Exact matches keep the statement's order."""
    change, order = pl.col("change_usd"), [name for name in _ORDER if name in lines]
    places = lines.lazy().with_row_index("place")
    unequal = places.filter(change != 0).sort(-change.abs(), *order, nulls_last=True)
    equal, uncomputed = places.filter(change == 0).sort("group"), places.filter(change.is_null()).sort(order)
    return lines[pl.concat(some.select("place") for some in (unequal, equal, uncomputed)).collect()["place"]]
