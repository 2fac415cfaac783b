"""What limits a comparison, in words for whoever reads its result."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import describe_days
from nysettle.market.errors import counted, listed, nearest
from nysettle.reports.reconcile.matching import Matched
from nysettle.reports.reconcile.statement import WHOLE, Statement
from nysettle.warehouse.state import State
from nysettle.warehouse.versions import Chosen

_MOST_NAMED = 5
_THING = ["participant", "position", "item", "dated_by", "market_day", "hour_start"]


def statement_notes(statement: Statement, in_period: int, whose: str = "the statement") -> Iterator[str]:
    """`in_period` is how many rows it had before other participants' were left out."""
    if statement.outside:
        yield f"Rows of {whose} that are outside the period, and left out: {statement.outside:,}."
    if statement.outside and (undated := statement.rows.filter(dated_by=WHOLE)).height:
        yield f"Row {undated['row'][0]} of {whose} has no time, so it is counted whole, though other rows are left out."
    if others := in_period - statement.rows.height:
        yield f"Rows of {whose} that are other participants', and left out: {others:,}."
    if statement.rows["statement"].n_unique() > 1:
        names = statement.rows.group_by("participant", "item", "market_day").agg(pl.col("statement").unique())
        if rivals := names.filter(pl.col("statement").list.len() > 1)["statement"].explode().unique().sort().to_list():
            yield (
                "The file has several statements for the same days, which are added up: "
                f"{listed([*map(repr, rivals)])}. If they are versions of one bill, ingest the file and name one."
            )
    rows = statement.rows.filter("computed")
    things = rows.n_unique(_THING)
    if statement.rows["dated_by"].min() == WHOLE:
        yield (
            f"{whose.capitalize()} has no hour_beginning, market_day or month, so every row is taken to be of the "
            "period, and is compared over the whole period. If a column has its times, give it one of those names."
        )
    elif rows.height > 2 * things:
        yield (
            f"{whose.capitalize()}'s {rows.height:,} rows are added up into {things:,}, so errors that cancel do not "
            "show. If a column tells them apart, name it hour_beginning, market_day, position or market."
        )
        return
    nameless = rows.filter(pl.col("position").is_null())
    if things < rows.height and (added := nameless.filter(pl.struct(_THING).is_duplicated())).height:
        yield (
            f"{added['file'][0]}: row {added['row'][0]} and {added.height - 1:,} more name no position, and are added "
            "up with others of the same code and time, so errors that cancel do not show. Give each its position, in a "
            "column or in a title such as `Position: NAME`; or its time or market, if that tells them apart."
        )


def name_notes(statement: Statement, everyone: pl.DataFrame, ours: pl.DataFrame) -> Iterator[str]:
    if others := sorted(set(everyone["participant"].unique()) - set(ours["participant"].unique())):
        yield f"Left out, since the statement is not theirs: {listed(others, _MOST_NAMED)}."
    for column in ("participant", "position"):
        known = set(everyone[column].unique())
        for name in sorted(set(statement.rows[column].drop_nulls().unique()) - known)[:_MOST_NAMED]:
            yield f"The statement's {column} {name!r} has no line in the period.{nearest(name, known)}"


def merge_notes(matched: Matched) -> Iterator[str]:
    for code, count in matched.lines.filter("merged")["code"].value_counts().sort("code").iter_rows():
        yield (
            f"These codes claim the same cents, so they are merged in {counted(count, 'line')}: {code}. An "
            "error in one can hide an error in another. To keep them apart, give each its part or position_kind."
        )
    finer = matched.theirs.filter("finer")
    widest = matched.theirs.join(finer, on=["group", "code"], how="semi").filter(~pl.col("finer"))
    for code, row in widest.group_by("code").agg(pl.col("row").min()).sort("row").iter_rows():
        yield f"Row {row} has a coarser time than other rows of {code!r}. Those within its time are added to it."


def day_notes(state: State, days: Sequence[date], chosen: Chosen, version: str | None) -> Iterator[str]:
    if lacking := [day for day in days if day not in chosen]:
        yield f"There are no lines of ours for {describe_days(lacking)}: not {'labelled' if version else 'published'}."
    if version is None and (stale := state.stale_days(days)):
        yield f"Stale, so compared as last settled: {describe_days(stale)}. Run: nysettle settle --stale"
