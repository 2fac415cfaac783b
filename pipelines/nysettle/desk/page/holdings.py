"""The page's TCCs: each with its MW, term, cost, payments and marks."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import duckdb
import polars as pl

from nysettle.desk.mark import USD, Marks
from nysettle.desk.places import Places
from nysettle.documents.page import Figure
from nysettle.reports.period.charts import GREEN, RED, across, known_sums, largest

_MOST_ROWS, _MOST_BARS = 2000, 15
_KEY = ["holder", "tcc"]
_MARKS = {"unamortised_cost_usd": "Cost left", "auction_value_usd": "Auction mark", "history_value_usd": "History mark"}
_EARNED = ["Payments", "Fees", "Cost", "Profit"]
_PAID = 'SELECT market_day, holder, tcc, payments_usd AS "Payments" FROM tcc_pnl'
_SOURCES = {"remaining_hours": "Hours left", "auction_source": "Auction", "history_source": "History"}


@dataclass(frozen=True)
class Holdings:
    table: pl.DataFrame
    total: dict[str, Any]
    chart: Figure | None
    sources: pl.DataFrame
    """Of the open ones' marks."""
    unmarked: dict[str, int]
    """For each of the marks, how many open TCCs lack it."""


def holdings(
    connection: duckdb.DuckDBPyConnection, rows: pl.DataFrame, marked: Marks, places: Places, last: date
) -> Holdings | None:
    """`rows` are of the view `pnl`. The marks are as of `last`, and may add TCCs whose terms have not begun."""
    marks, paid = marked.rows, connection.sql(_PAID).pl()
    earned = (
        rows.filter(kind="tcc")
        .rename({"participant": "holder", "position": "tcc", "cost_usd": "Cost", "pnl_usd": "Profit"})
        .join(paid, on=["market_day", *_KEY], how="left")
        .with_columns(pl.col("Payments").fill_null(0))
        .with_columns(Fees=pl.col("Payments") - pl.col("settled_usd"))
        .group_by(_KEY)
        .agg(*known_sums(_EARNED), uncosted=pl.col("Profit").null_count(), days=pl.len())
    )
    opened = marks.select(*_KEY, *_MARKS, open=True).rename(_MARKS)
    every = earned.join(opened, on=_KEY, how="full", coalesce=True)
    if every.is_empty():
        return None
    table = (
        every.join(_terms(connection.sql("FROM tccs WHERE is_tcc(type)").pl(), places), on=_KEY, how="left")
        .with_columns(TCC="tcc", Holder="holder", Note=_note(last))
        .sort(pl.coalesce("Profit", "Payments"), *_KEY, descending=[True, False, False], nulls_last=True)
    )
    names = ["TCC", *["Holder"] * (table["holder"].n_unique() > 1)]
    shown = [name for name in _EARNED if name != "Fees" or table["Fees"].ne(0).any()]
    worth = dict(marked.totals().select("total", "usd").rows())
    total = table.select(
        pl.lit("Total").alias("TCC"),
        *known_sums(shown),
        *(pl.lit(worth.get(column), USD).alias(title) for column, title in _MARKS.items()),
    )
    listed = table.select(*names, "Path", "Hours", "MW", "Term", *shown, *_MARKS.values(), "Note")
    listed = largest(listed, pl.coalesce("Profit", "Payments"), _MOST_ROWS)
    held = marks.filter(pl.col("remaining_hours") > 0)
    sources = held.rename({"tcc": "TCC", "holder": "Holder", **_SOURCES}).select(*names, *_SOURCES.values())
    return Holdings(
        pl.concat([listed, total], how="diagonal_relaxed"),
        total.row(0, named=True),
        _chart(table),
        sources.head(_MOST_ROWS),
        {title: held[column].null_count() for column, title in _MARKS.items()},
    )


def _terms(tccs: pl.DataFrame, places: Places) -> pl.DataFrame:
    """A holding that was sold in part has each of its sizes, in order."""

    def in_turn(text: pl.Expr, between: str) -> pl.Expr:
        return text.rle().struct.field("value").str.join(between)

    texts = tccs.sort("start_date").with_columns(
        Path=places.path(),
        Hours=pl.col("hours").fill_null("all").str.replace("_", "-"),
        MW=pl.col("mw").cast(pl.String).str.replace(r"\.?0+$", ""),
    )
    return texts.group_by(_KEY).agg(
        in_turn(pl.col("Path"), ", ").alias("Path"),
        in_turn(pl.col("Hours"), ", ").alias("Hours"),
        in_turn(pl.col("MW"), " → ").alias("MW"),
        Term=pl.format("{} to {}", pl.min("start_date"), pl.max("end_date")),
        begins=pl.min("start_date"),
        ends=pl.max("end_date"),
    )


def _note(last: date) -> pl.Expr:
    uncosted, days = pl.col("uncosted"), pl.col("days")
    some = pl.format("no cost on {} of {} days", uncosted, days)
    opened = pl.col("open").is_not_null()
    auction, history = (opened & pl.col(f"{name} mark").is_null() for name in ("Auction", "History"))
    unknown = (uncosted == days) | (opened & pl.col("Cost left").is_null() & (uncosted.fill_null(0) == 0))
    return pl.concat_str(
        pl.when(pl.col("begins") > last).then(pl.lit("not begun")).when(days.is_null()).then(pl.lit("not settled")),
        pl.when(pl.col("ends") <= last).then(pl.lit("ended")).when(~opened).then(pl.lit("now under another tag")),
        pl.when(unknown).then(pl.lit("no cost")).when(uncosted > 0).then(some),
        pl.when(auction & history).then(pl.lit("no mark")).when(auction | history).then(pl.lit("one mark")),
        separator=", ",
        ignore_nulls=True,
    )


def _chart(table: pl.DataFrame) -> Figure | None:
    profit, tcc = pl.col("Profit"), pl.col("TCC")
    bars = table.drop_nulls("Profit").select(
        pl.when(tcc.is_duplicated()).then(pl.format("{}, {}", tcc, "Holder")).otherwise(tcc).alias("TCC"),
        Profit=pl.when(profit >= 0).then(profit),
        Loss=pl.when(profit < 0).then(profit),
    )
    if bars.height < 2:
        return None
    size = pl.coalesce("Profit", "Loss").abs().rank("ordinal", descending=True)
    return across(bars.filter(size <= _MOST_BARS), {"Profit": GREEN, "Loss": RED})
