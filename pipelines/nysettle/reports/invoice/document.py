"""An invoice as a file to send."""

from pathlib import Path

import polars as pl

from nysettle.documents.output import write_output
from nysettle.documents.page import render_page
from nysettle.documents.workbook import write_workbook
from nysettle.reports.invoice.billing import Invoice
from nysettle_schemas.month_end import PARTS

_SIGN = "A positive amount is paid to the ISO, and a negative one by it."
_SCOPE = "This is a shadow settlement of the charges that it lists. It is not NYISO's invoice."

# What is payable comes first, so that a narrow screen shows it.
_LINE = {"position": "Position", "market": "Market", "charge": "Charge"}
_INVOICE = {
    "total_usd": "Amount, $",
    **{f"{part}_usd": part.capitalize() for part in PARTS},
    "billed_mwh": "MWh",
}
_TRUE_UP = {
    "change_usd": "Difference, $",
    "before_usd": "Billed before",
    "total_usd": "Due now",
    "before_mwh": "MWh before",
    "billed_mwh": "MWh now",
}
_MONTHLY = _TRUE_UP | {"change_usd": "To pay, $", "total_usd": "Due in all"}
_WEEKS = {"week": "Weekly invoice", "deducted_usd": "Deducted, $", "invoice_date": "Invoice date", "label": "Label"}
_VERSIONS = {"market_day": "Day", "version": "Version", "version_before": "Version billed before"}


def write_invoice(invoice: Invoice, path: Path) -> None:
    """A workbook if the name ends in .xlsx, and else a page."""
    if path.suffix.lower() == ".xlsx":
        write_workbook(path, _sheets(invoice))
    else:
        write_output(path, _page(invoice))


def _sheets(invoice: Invoice) -> dict[str, pl.DataFrame]:
    about = [invoice.title, invoice.subtitle, invoice.who_pays, *invoice.remarks, _SIGN, _SCOPE, *invoice.notes]
    sheets = {
        "Invoice": invoice.by_section() if invoice.sections else invoice.totalled(),
        **{each.heading: invoice.totalled(each) for each in invoice.sections if each.lines is not None},
        "Weekly invoices": invoice.weeks,
        "By tag": invoice.by_tag(),
        "About": pl.DataFrame({"about": about}),
        "Versions": invoice.versions,
    }
    return {name: rows for name, rows in sheets.items() if rows is not None}


def _page(invoice: Invoice) -> str:
    tags = dict(zip(invoice.tagging.columns, (f"Tag: {name}" for name in invoice.tagging.by), strict=True))
    figures = _MONTHLY if invoice.sections else _TRUE_UP if invoice.is_difference else _INVOICE
    headings = {"section": "Section"} | tags | _LINE | figures | {"estimated": "Estimated"}

    def headed(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select(pl.col(name).alias(heading) for name, heading in headings.items() if name in rows)

    weeks = invoice.weeks
    return render_page(
        Path(__file__).with_name("invoice.html"),
        title=invoice.title,
        subtitle=invoice.subtitle,
        invoice=invoice,
        headed=headed,
        weeks=None if weeks is None else weeks.select(*_WEEKS).rename(_WEEKS),
        versions=invoice.versions.rename(_VERSIONS, strict=False),
        sign=_SIGN,
        scope=_SCOPE,
    )
