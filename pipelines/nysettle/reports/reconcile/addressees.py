"""A statement is held only against the lines of those whom it bills."""

from dataclasses import replace

import polars as pl

from nysettle.market.errors import UsageError
from nysettle.reports.reconcile.statement import DAILY, Statement
from nysettle.reports.suggestions import closest

_WHO = pl.col("participant")


def addressed(statement: Statement, lines: pl.DataFrame, participant: str | None) -> tuple[Statement, pl.DataFrame]:
    """The statement's rows and our lines, without those of others."""
    rows = statement.rows
    if participant is not None:
        if participant not in (known := {*lines["participant"].unique(), *rows["participant"].drop_nulls().unique()}):
            raise UsageError(f"There is no participant {participant!r} in that period.{closest(participant, known)}")
        return only_for(statement, participant), lines.filter(participant=participant)
    nameless = rows.filter("computed", _WHO.is_null())
    if nameless["position"].has_nulls() or (nameless.is_empty() and not rows["participant"].count()):
        return statement, lines
    billed = pl.concat([rows["participant"], _holders(nameless, lines)])
    return statement, lines.filter(_WHO.is_in(billed.drop_nulls().unique().implode()))


def only_for(statement: Statement, participant: str) -> Statement:
    rows = statement.rows.with_columns(_WHO.fill_null(participant))
    return replace(statement, rows=rows.filter(participant=participant))


def _holders(rows: pl.DataFrame, lines: pl.DataFrame) -> pl.Series:
    """Who holds the rows' positions on the rows' days, since one may change hands; failing that, on any day."""
    held = lines.join(rows, on="position", how="semi").select("position", "market_day", "participant").unique()
    then = held.join(rows.filter(pl.col("dated_by") <= DAILY), on=["position", "market_day"], how="semi")
    return pl.concat([then, held.join(then, on="position", how="anti")])["participant"]
