"""Makes the invoice that a period and some options ask for."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from nysettle.documents.output_path import check_output
from nysettle.market.billing_calendar import CalendarSettings, monthly_billing, weekly_billing
from nysettle.market.calendar import billing_week, parse_month, parse_period
from nysettle.market.errors import UsageError
from nysettle.reports.billed import choose_billed
from nysettle.reports.invoice.billing import Invoice, plain_invoice
from nysettle.reports.invoice.monthly import MonthlyOptions, monthly_invoice
from nysettle.reports.tag_totals import filter_remarks, tags_asked
from nysettle.warehouse.store import Warehouse


def check_invoice_file(out: Path | None) -> None:
    check_output(out, ".html", ".xlsx")


def make_invoice(
    warehouse: Warehouse,
    period: str,
    participant: str,
    *,
    label: str | None,
    since: str | None,
    monthly: bool,
    options: MonthlyOptions,
    by: Sequence[str],
    tag: Sequence[str],
) -> Invoice:
    days = parse_period(period)
    tagging, refused = tags_asked(warehouse, by, tag)
    if monthly:
        if since is not None:
            raise UsageError("A monthly invoice takes no --since. Give --weekly-label or --true-up-since instead.")
        invoice = monthly_invoice(warehouse, parse_month(period, "--monthly"), participant, label, options, tagging)
    elif options.given:
        raise UsageError("The options for weekly labels, true-ups and close-outs go with --monthly. Add it.")
    else:
        invoice = plain_invoice(choose_billed(warehouse, days, label, since), participant, tagging)
        if since is None and "week-" in period.lower() and (days[0], days[-1]) == billing_week(days[0]):
            invoice = replace(invoice, remarks=[_week_dates(days[0], warehouse.settings.calendar)])
    return replace(invoice, remarks=invoice.remarks + filter_remarks(tagging), notes=invoice.notes + refused)


def _week_dates(day: date, settings: CalendarSettings) -> str:
    if week := weekly_billing(day, settings):
        return week.described
    month = monthly_billing(day, settings)
    return f"This short week ends its month, so it goes on the monthly invoice of {month.period}. {month.described}"
