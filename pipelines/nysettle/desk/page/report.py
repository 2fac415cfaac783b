"""Puts the profit page's sections together."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from nysettle.desk.mark import marks
from nysettle.desk.page.days import days
from nysettle.desk.page.holdings import holdings
from nysettle.desk.page.virtuals import virtuals
from nysettle.desk.places import Places
from nysettle.desk.profit import daily_profit, with_idle_days
from nysettle.desk.profit_notes import cost_notes, trade_faults
from nysettle.desk.profit_sums import running, totals
from nysettle.documents.output import write_output
from nysettle.documents.page import render_page
from nysettle.market.notes import Note
from nysettle.reports.coverage import require_published
from nysettle.reports.period.notices import Notice, notices
from nysettle.reports.period.report import check_page_file, period_name, subtitle
from nysettle.reports.shown import Shown
from nysettle.reports.tag_totals import named_if_untagged
from nysettle.warehouse.queries import explained

_AMOUNTS = {"settled_usd": "Settled", "cost_usd": "TCC cost", "pnl_usd": "Profit"}
_UNCOSTED = {"uncosted_usd": "Settled, cost unknown"}


def write_profit_page(shown: Shown, out: Path, tags: Sequence[str] = ()) -> tuple[pl.DataFrame, list[Note]]:
    """Gives the profit of each day, and what to say beside `shown`'s own warnings. `tags` is its filter."""
    check_page_file(out)
    excerpt = shown.excerpt
    require_published(shown.warehouse, excerpt.days)
    first, last, places = excerpt.days[0], max(shown.chosen), Places(shown.warehouse)
    marked = marks(shown.warehouse, last, list(excerpt.participants), tags)
    on_marks = marked.notes if marked.rows.height else []
    with shown.connect() as connection, explained():
        excerpt.enter(connection)
        rows = daily_profit(connection, shown, places)
        sums, total = running(with_idle_days(rows, sorted(shown.chosen)), (), first), totals(rows, (), first, last)
        faults = list(trade_faults(connection, shown))
        tagged = excerpt.tagging.columns if excerpt.tagging else []
        kinds = rows.with_columns(kind=pl.col("kind").str.replace("_", " ").replace("tcc", "TCC"))
        page = render_page(
            Path(__file__).with_name("profit.html"),
            title=f"Profit: {period_name(excerpt.days)}",
            subtitle=subtitle(shown),
            versions=shown.versions,
            earlier=excerpt.earlier,
            period_days=len(excerpt.days),
            published=len(shown.chosen),
            last=last,
            total=total.row(0, named=True),
            notices=[
                *(Notice("The cost may be wrong", text, grave=True) for text in faults),
                *notices(connection, shown, profit=True),
            ],
            mark_notes=[note.text for note in on_marks if note.text not in faults],
            days=days(rows, sums),
            kinds=_table(totals(kinds, ["kind"], first, last), total, ["Kind"]),
            by_tag=_table(totals(rows, tagged, first, last), total, excerpt.tagging.by)
            if tagged and excerpt.tagging
            else None,
            virtuals=virtuals(connection, places),
            tccs=holdings(connection, rows, marked, places, last),
        )
        notes = list(dict.fromkeys([*cost_notes(connection, shown, first), *on_marks]))
    write_output(out, page)
    return sums.drop("month_to_date_usd", "season_to_date_usd"), notes


def _table(groups: pl.DataFrame, total: pl.DataFrame, titles: Sequence[str]) -> pl.DataFrame:
    keys, amounts = groups.columns[: len(titles)], _AMOUNTS | (_UNCOSTED if total["uncosted_tccs"].item() else {})
    groups = named_if_untagged(groups, keys).sort("pnl_usd", descending=True, nulls_last=True, maintain_order=True)
    table = pl.concat([groups, total.with_columns(pl.lit("Total").alias(keys[0]))], how="diagonal")
    table = table.select(*keys, *amounts)
    table.columns = [*titles, *amounts.values()]
    return table
