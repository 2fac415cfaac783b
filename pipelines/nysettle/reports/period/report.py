"""Puts the report's sections together."""

import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from nysettle.documents.output import write_output
from nysettle.documents.page import render_page
from nysettle.market.calendar import parse_period
from nysettle.market.errors import UsageError
from nysettle.reports.assets.figures import Assets, assets
from nysettle.reports.assets.meanings import MEANINGS
from nysettle.reports.coverage import require_published
from nysettle.reports.period.money import money
from nysettle.reports.period.notices import notices
from nysettle.reports.period.positions import by_tag, positions
from nysettle.reports.period.prices import prices
from nysettle.reports.period.rights import market, tccs
from nysettle.reports.shown import Shown
from nysettle.warehouse.queries import explained


def write_report(shown: Shown, out: Path, folder: str | os.PathLike[str] | None = None) -> Assets:
    """`folder` is the warehouse as the user named it, if she did."""
    check_page_file(out)
    excerpt, statuses = shown.excerpt, shown.statuses
    require_published(shown.warehouse, excerpt.days)
    with shown.connect() as connection, explained():
        excerpt.enter(connection)
        found = assets(connection, shown, folder)
        page = render_page(
            Path(__file__).with_name("report.html"),
            title=f"Settlement report: {period_name(excerpt.days)}",
            subtitle=subtitle(shown),
            versions=shown.versions,
            earlier=excerpt.earlier,
            tagged=excerpt.tagging is not None,
            days=len(excerpt.days),
            published=statuses["version"].count(),
            published_at=connection.sql("SELECT max(published_at) FROM settlement_runs").pl().item(),
            notices=notices(connection, shown),
            money=money(connection),
            by_tag=by_tag(connection, excerpt.tagging),
            positions=positions(connection, found),
            meanings=MEANINGS,
            prices=prices(connection),
            tccs=tccs(connection),
            market=None if excerpt.participants or excerpt.filtered else market(connection),
        )
    write_output(out, page)
    return found


def check_page_file(out: Path) -> None:
    if out.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"The report is a web page. Give --out a file that ends in .html, in place of {out}.")


def subtitle(shown: Shown) -> str:
    scopes = sorted(shown.statuses["scope"].drop_nulls().unique())
    whose = ", ".join(shown.excerpt.participants) or f"All participants, in {' and '.join(scopes)} scope"
    return whose + f". Filtered to the lines with {shown.only}" * shown.excerpt.filtered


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
