"""Puts the report's sections together."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from nysettle.documents.output import write_output
from nysettle.documents.page import render_page
from nysettle.market.calendar import parse_period
from nysettle.reports.coverage import require_published, shortcomings
from nysettle.reports.period.money import money
from nysettle.reports.period.notices import notices
from nysettle.reports.period.prices import prices
from nysettle.reports.period.rights import market, tccs
from nysettle.warehouse.excerpt import Excerpt
from nysettle.warehouse.queries import connect, explained
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.open_doubts import doubt_notes, open_on
from nysettle.workflows.status import day_statuses


def write_report(warehouse: Warehouse, days: Sequence[date], out: Path, participants: Sequence[str] = ()) -> list[str]:
    """Returns warnings of the days that it lacks, and of open doubts."""
    require_published(warehouse, days)
    with connect(warehouse) as connection, explained():
        statuses, doubts = day_statuses(warehouse, days), open_on(warehouse.state, days)
        Excerpt(days, participants).enter(connection)
        scopes = sorted(statuses["scope"].drop_nulls().unique())
        page = render_page(
            Path(__file__).with_name("report.html"),
            title=f"Settlement report: {period_name(days)}",
            subtitle=", ".join(participants) or f"All participants, in {' and '.join(scopes)} scope",
            days=len(days),
            published=statuses["version"].count(),
            published_at=connection.sql("SELECT max(published_at) FROM settlement_runs").pl().item(),
            notices=notices(connection, statuses, doubts, participants),
            money=money(connection),
            prices=prices(connection),
            tccs=tccs(connection),
            market=None if participants else market(connection),
        )
    write_output(out, page)
    return [*shortcomings(statuses), *doubt_notes(doubts, participants)]


def period_name(days: Sequence[date]) -> str:
    """
    >>> [period_name(parse_period(text)) for text in ("2025-07", "winter-2024", "2025-07-21..2025-07-27")]
    ['July 2025', 'winter 2024–2025', '21 to 27 July 2025']
    """
    first, last = days[0], days[-1]
    end = f"{last.day} {last:%B %Y}"
    if first == last:
        return end
    if first.day == 1 and days == parse_period(f"{first:%Y-%m}"):
        return f"{first:%B %Y}"
    if (first.month, first.day, last) == (5, 1, date(first.year, 10, 31)):
        return f"summer {first.year}"
    if (first.month, first.day, last) == (11, 1, date(first.year + 1, 4, 30)):
        return f"winter {first.year}–{last.year}"
    start = f" {first:%B %Y}" if first.year != last.year else f" {first:%B}" if first.month != last.month else ""
    return f"{first.day}{start} to {end}"
