"""What a reader must know before she trusts the totals, the gravest first."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import duckdb
import polars as pl

from nysettle.documents.page import usd
from nysettle.market.calendar import describe_days
from nysettle.market.errors import counted, listed
from nysettle.reports.rulebooks import mixed_rulebooks
from nysettle.reports.shown import Shown
from nysettle.workflows.open_doubts import Open, doubt_notes

_MOST_DETAILS = 5
_METERED = {"lbmp", "tuc", "replacement"}
_ESTIMATED = """
    SELECT list(DISTINCT market_day), list(DISTINCT position), count(*), sum(abs(total_usd)), list(DISTINCT charge)
    FROM charges WHERE estimated HAVING count(*) > 0
"""
# The warnings that are not doubts. Gaps have a notice of their own.
_WARNINGS = """
    SELECT market_day, detail AS reason FROM checks
    WHERE NOT passed AND version IS NOT NULL AND check_name <> 'meters_cover_the_day'
        AND (market_day, check_name) NOT IN (SELECT (market_day, check_name) FROM doubts)
    ORDER BY market_day, detail
"""
_RESTATED = """
    SELECT participant, sum(CASE WHEN line.version = day.version THEN total_usd ELSE -total_usd END) AS change
    FROM charges_history AS line JOIN day_status AS day USING (market_day)
    WHERE day.version > 1 AND line.version >= day.version - 1
    GROUP BY 1 HAVING change <> 0 ORDER BY abs(change) DESC, 1
"""
_SHORTFALL = (
    "SELECT list(market_day), -sum(excess_rent_usd) FROM tcc_funding WHERE excess_rent_usd < 0 HAVING count(*) > 0"
)
# An Incremental TCC is earned by building, so it has no trade.
_UNTRADED = "SELECT DISTINCT tcc FROM tcc_pnl WHERE traded_mw IS NULL"
_BUT_INCREMENTAL = " EXCEPT SELECT tcc FROM tccs WHERE expansion IS NOT NULL"
_MISMATCHED = "SELECT DISTINCT tcc FROM tcc_pnl WHERE traded_mw <> held_mw"


@dataclass(frozen=True)
class Notice:
    headline: str
    text: str
    details: Sequence[str] = ()
    grave: bool = False
    """The totals are incomplete, out of date or in doubt."""


def notices(connection: duckdb.DuckDBPyConnection, shown: Shown, *, profit: bool = False) -> list[Notice]:
    """A report on some participants quotes nothing that might name another. One on `profit` needs every TCC's cost."""
    statuses, participants = shown.statuses, shown.excerpt.participants
    whole = not participants
    found = [*_versions(shown), *_days(statuses, whole), *_doubts(shown.doubts, participants), *_estimates(connection)]
    found += [*_restatements(connection, statuses), *_rulebooks(connection)]
    if whole:
        found += _of_the_market(connection, statuses)
    if whole and not shown.excerpt.filtered:
        found += _shortfall(connection)
    return [*found, *_tcc_costs(connection, _UNTRADED + _BUT_INCREMENTAL * (not profit))]


def _some(names: Sequence[str]) -> str:
    return listed(sorted(names), _MOST_DETAILS)


def _capped(details: list[str]) -> list[str]:
    more = [f"And {len(details) - _MOST_DETAILS:,} more."] if len(details) > _MOST_DETAILS else []
    return [*details[:_MOST_DETAILS], *more]


def _reasons(days: pl.DataFrame) -> list[str]:
    alike = days.group_by("reason", maintain_order=True).agg("market_day")
    return _capped([f"{describe_days(some)}: {reason}" for reason, some in alike.iter_rows()])


def _versions(shown: Shown) -> Iterator[Notice]:
    if days := shown.unnamed:
        text = f"The label {shown.name!r} does not name {describe_days(days)}. Not in the totals."
        yield Notice(f"{counted(len(days), 'day')} not labelled", text, grave=True)
    for text in shown.cautions:
        yield Notice("Not all as it was issued", text)


def _days(statuses: pl.DataFrame, whole: bool) -> Iterator[Notice]:
    left_out, kept = "Not in the totals.", "The totals hold the version that was last published."
    for status, state in (("refused", "refused"), ("waiting", "waiting for input"), ("stale", "stale")):
        for published, effect in ((False, left_out), (True, kept)):
            days = statuses.filter(pl.col("version").is_not_null() == published, status=status)
            if days.height:
                text = f"{describe_days(days['market_day'])}. {effect}"
                yield Notice(
                    f"{counted(days.height, 'day')} {state}", text, _reasons(days) if whole else (), grave=True
                )
    if len(unsettled := statuses.filter(status="unsettled")["market_day"]):
        yield Notice(
            f"{counted(len(unsettled), 'day')} not settled", f"{describe_days(unsettled)}. {left_out}", grave=True
        )


def _doubts(doubts: Open, participants: Collection[str]) -> Iterator[Notice]:
    if doubts:
        summary, *details = doubt_notes(doubts, participants)
        yield Notice(f"{counted(len(doubts), 'day')} in doubt", summary, _capped(details), grave=True)


def _estimates(connection: duckdb.DuckDBPyConnection) -> Iterator[Notice]:
    for days, positions, lines, gross, charges in connection.execute(_ESTIMATED).fetchall():
        amount = f"come to {usd(gross)} before netting" if gross else "assume that the schedules were met"
        missing = "Meter readings" if set(charges) <= _METERED else "Readings, awards, rates or penalty limits"
        yield Notice(
            f"{counted(lines, 'line')} estimated",
            f"{missing} are missing for {_some(positions)}, on {describe_days(days)}. These lines {amount}, "
            "and may change when those arrive.",
        )


def _rulebooks(connection: duckdb.DuckDBPyConnection) -> Iterator[Notice]:
    used = connection.execute(
        "SELECT tariff, list(market_day) FROM settlement_runs WHERE is_current GROUP BY 1"
    ).fetchall()
    if note := mixed_rulebooks(dict(used)):
        yield Notice("Two rulebooks", note)


def _restatements(connection: duckdb.DuckDBPyConnection, statuses: pl.DataFrame) -> Iterator[Notice]:
    days = statuses.filter(pl.col("version") > 1)["market_day"]
    if len(days) and (changes := connection.execute(_RESTATED).fetchall()):
        details = _capped([f"{name}: {_moved(change)}." for name, change in changes])
        yield Notice(
            f"{counted(len(days), 'day')} restated", f"{describe_days(days)}. Against the version before:", details
        )


def _moved(change: Decimal) -> str:
    return f"{usd(abs(change))} {'worse' if change > 0 else 'better'} off"


def _of_the_market(connection: duckdb.DuckDBPyConnection, statuses: pl.DataFrame) -> Iterator[Notice]:
    warnings = connection.sql(_WARNINGS).pl()
    if warnings.height:
        days = counted(warnings["market_day"].n_unique(), "day")
        yield Notice(f"{days} published with a warning", "", _reasons(warnings))
    if statuses["scope"].drop_nulls().n_unique() > 1:
        days = describe_days(statuses.filter(scope="market")["market_day"])
        yield Notice("Two scopes are mixed", f"Only {days} settled in market scope, with residuals handed back.")


def _shortfall(connection: duckdb.DuckDBPyConnection) -> Iterator[Notice]:
    for short, amount in connection.execute(_SHORTFALL).fetchall():
        yield Notice(
            f"Congestion rent fell short on {counted(len(short), 'day')}",
            f"TCC payments exceeded it by {usd(amount)} on {describe_days(short)}. The transmission owners pay that.",
        )


def _tcc_costs(connection: duckdb.DuckDBPyConnection, untraded: str) -> Iterator[Notice]:
    for sql, fault, effect in (
        (untraded, "with no trade on record", "Without a cost in the TCC trades table, profit is not known."),
        (_MISMATCHED, "held and traded in different MW", "A trade or a holding is missing, so profit may be wrong."),
    ):
        if names := [name for (name,) in connection.execute(sql).fetchall()]:
            yield Notice(f"{counted(len(names), 'TCC')} {fault}", f"{_some(names)}. {effect}")
