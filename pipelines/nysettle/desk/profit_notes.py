"""What a reader of `pnl` must be told: the days and costs that it lacks, and what puts its lines in doubt."""

from collections.abc import Iterator, Sequence
from datetime import date

import duckdb
import polars as pl

from nysettle.market.calendar import days_between, describe_days, today
from nysettle.market.errors import listed
from nysettle.market.notes import Note
from nysettle.reports.coverage import obstacles
from nysettle.reports.rulebooks import rulebook_notes
from nysettle.reports.shown import Shown
from nysettle.workflows.open_doubts import doubt_notes
from nysettle.workflows.status import refused_notes

_MOST_NAMES = 20
_DAY = pl.col("market_day")
_UNCOSTED, _MISMATCHED = (
    f"SELECT tcc FROM tcc_pnl WHERE {fault} GROUP BY tcc HAVING (max(market_day) >= ?) = ? ORDER BY 1"
    for fault in ("pnl_usd IS NULL", "traded_mw <> held_mw")
)
# What was paid at auction is on the ISO's bill, so a user may have entered it as an adjustment too.
_ADJUSTED = """
    SELECT DISTINCT charge FROM charges
    WHERE charge IN (SELECT charge FROM adjustments) AND (position_kind = 'tcc' OR charge ILIKE '%tcc%')
        AND regexp_matches(charge, 'auction|award|cost|premium|purchase|sale', 'i')
        AND participant IN (SELECT holder FROM tcc_trades)
    ORDER BY 1
"""


def held_notes(statuses: pl.DataFrame) -> Iterator[Note]:
    """Why days wait or are refused. What holds one TCC or position holds its whole day, but not the flash."""
    held = statuses.filter(pl.col("status").is_in(["waiting", "refused"]))
    for text in obstacles(held):
        yield Note("error" if "refused" in held["status"] else "held", text)
    if held.height:
        days = held["market_day"]
        yield Note(
            "info", f"For the rest of the book, run: nysettle flash {describe_days(days_between(days[0], days[-1]))}"
        )


def day_notes(shown: Shown, days: Sequence[date]) -> Iterator[Note]:
    """`shown` reaches back before `days`, for the figures to date. As in an invoice, a day that waits holds it."""
    states, now = shown.warehouse.state.days, today()
    lacking = [day for day in days if day not in shown.chosen]
    why = "the label does not name" if shown.name else "no settle has published"
    if early := [day for day in lacking if day >= now]:
        yield Note("info", f"Not included, since not over: {describe_days(early)}. For those, run: nysettle flash")
    if past := [day for day in lacking if day < now]:
        tried = any(day in states for day in past)
        yield Note("held" if tried else "warning", f"Not included: {describe_days(past, 31)}, which {why}.")
    opening, reach = min(shown.chosen), shown.excerpt.days
    if gaps := [day for day in reach if day < days[0] and day not in shown.chosen and (day > opening or day in states)]:
        yield Note("warning", f"The month and season to date lack {describe_days(gaps)}, which {why}.")
    if reach[0] < min(opening, days[0]):
        yield Note("info", f"The season to date counts from {opening}, its first day that is published.")
    behind = shown.statuses.filter(pl.col("version").is_not_null(), pl.col("status") != "published")
    if behind.height:
        yield Note("warning", f"As last published, and now out of date: {describe_days(behind['market_day'])}.")
        yield from (Note("warning", text) for text in obstacles(behind.filter(status="stale")))
    yield from held_notes(shown.statuses.filter(days[0] <= _DAY, (now > _DAY) | pl.col("version").is_not_null()))


def cost_notes(connection: duckdb.DuckDBPyConnection, shown: Shown, first: date) -> Iterator[Note]:
    """The period starts on `first`. Earlier days are only in the figures to date."""
    for within, what in ((True, "profit"), (False, "season to date")):
        if names := _names(connection, _UNCOSTED, first, within):
            yield Note(
                "warning",
                f"The {what} lacks the days on which a TCC's cost is unknown: {listed(names, _MOST_NAMES)}. "
                "Ingest the trades (nysettle template tcc_trades), at a price of 0 for one that cost nothing.",
            )
        if names := _names(connection, _MISMATCHED, first, within):
            yield Note(
                "warning",
                f"Held and traded in different MW, so the {what} may be wrong: {listed(names, _MOST_NAMES)}. A trade "
                "or a holding is missing. The view tcc_pnl has both figures for each day.",
            )
    yield from (Note("warning", text) for text in trade_faults(connection, shown))


def trade_faults(connection: duckdb.DuckDBPyConnection, shown: Shown) -> Iterator[str]:
    yield from refused_notes(shown.warehouse, ["tcc_trades"])
    if names := _names(connection, _ADJUSTED):
        yield (
            f"The TCCs' cost may count twice: from the trades, and in the adjustments {listed(names)}. To tell "
            "those apart, give them no position, and look at the kind `participant` under --by kind."
        )


def line_notes(connection: duckdb.DuckDBPyConnection, shown: Shown) -> Iterator[Note]:
    estimated = _names(connection, "SELECT DISTINCT position FROM charges WHERE estimated ORDER BY 1")
    texts = [f"Some quantities are estimated, of {listed(estimated)}."] * bool(estimated)
    texts += [*rulebook_notes(shown.chosen), *shown.cautions, *doubt_notes(shown.doubts, shown.excerpt.participants)]
    return (Note("warning", text) for text in texts)


def _names(connection: duckdb.DuckDBPyConnection, sql: str, *parameters: object) -> list[str]:
    return [repr(name) for (name,) in connection.execute(sql, parameters).fetchall()]
