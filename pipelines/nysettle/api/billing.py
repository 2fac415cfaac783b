"""From published days to invoices: their calendar, what they bill, what changed, and what is still owed."""

from datetime import date
from pathlib import Path

import polars as pl

from nysettle.api.arguments import Names, TagValues, several, tag_pairs, takes_text
from nysettle.api.results import PathLike, checked, warn
from nysettle.documents.output_path import check_output
from nysettle.market.calendar import parse_day, parse_period
from nysettle.warehouse.store import Warehouse


def calendar(period: str | date, *, warehouse: PathLike | None = None) -> pl.DataFrame:
    """One row for each weekly invoice, monthly invoice, true-up and close-out that bills a day of `period`.

    Each has its dates, its `status` and what it `needs`. The warehouse need not exist.
    """
    from nysettle.closing.calendar import invoice_calendar

    days = parse_period(str(period))
    return invoice_calendar(Warehouse(warehouse, may_be_absent=True), days)


@takes_text
def invoice(
    period: str | date,
    participant: str,
    *,
    warehouse: PathLike | None = None,
    label: str | None = None,
    since: str | None = None,
    by: Names = (),
    tag: TagValues = (),
    monthly: bool = False,
    weekly_label: Names = (),
    true_up_label: str | None = None,
    true_up_since: str | None = None,
    close_out: Names = (),
    close_out_label: str | None = None,
    close_out_since: str | None = None,
    out: PathLike | None = None,
    check: bool = True,
) -> pl.DataFrame:
    """One row for each position, market and charge that `participant` is billed, under `label` or else the latest.

    With `since`, it is the true-up of what that label billed. With `monthly`, it is the month less its weekly invoices,
    a true-up and any close-out, each a `section`. In both, `change_usd` is left to pay.
    `by` adds a column for each tag, and `tag` keeps the lines with values such as `book=hedges`.
    `out` also writes it as an .html or .xlsx file.
    If it lacks a day that a settle has tried, or a part's label, it raises `Incomplete`, unless `check` is false.
    """
    from nysettle.reports.invoice.invoicing import check_invoice_file, make_invoice
    from nysettle.reports.invoice.monthly import MonthlyOptions

    path = None if out is None else Path(out)
    check_invoice_file(path)
    options = MonthlyOptions(
        several(weekly_label), true_up_label, true_up_since, close_out_label, close_out_since, several(close_out)
    )
    bill = make_invoice(
        Warehouse(warehouse),
        str(period),
        participant,
        label=label,
        since=since,
        monthly=monthly,
        options=options,
        by=several(by),
        tag=tag_pairs(tag),
    )
    warn(bill.notes)
    if path:
        from nysettle.reports.invoice.document import write_invoice

        write_invoice(bill, path)
    return checked(bill.lines, bill.awaited, check)


def diff(
    period: str | date,
    *,
    warehouse: PathLike | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    by: Names = (),
    tag: TagValues = (),
    out: PathLike | None = None,
) -> pl.DataFrame:
    """One row for each line that changed between two versions, with its `change_usd` and `cause`.

    `start` and `end` are numbers or labels: by default each day's last two versions.
    `by` adds a column for each tag, and `tag` keeps the lines with values such as `book=hedges`.
    `out` also writes an .xlsx workbook.
    """
    from nysettle.reports.changes.diff import diff_versions

    days = parse_period(str(period))
    check_output(None if out is None else Path(out), ".xlsx")
    first, last = (None if version is None else str(version) for version in (start, end))
    found = diff_versions(Warehouse(warehouse), days, first, last, several(by), tag_pairs(tag))
    warn(found.notes)
    if out is not None:
        from nysettle.reports.changes.document import write_changes

        write_changes(Path(out), found.lines, found.about, found.notes, found.by_tag())
    return found.lines


@takes_text
def exposure(participant: str, *, on: str | date | None = None, warehouse: PathLike | None = None) -> pl.DataFrame:
    """One row: her lines through `on`, less her payments through it, against the collateral that then stands.

    `on` is by default today in New York. The row also has the days that are estimated, missing, stale or in doubt.
    It is her own figure, not NYISO's credit requirement.
    """
    from nysettle.closing.exposure import exposure_of

    found = exposure_of(Warehouse(warehouse), participant, parse_day(None if on is None else str(on), "Exposure"))
    warn(found.notes)
    return found.row
