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
_VERSIONS = {"market_day": "Day", "version": "Version", "version_before": "Version billed before"}


def write_invoice(invoice: Invoice, path: Path) -> None:
    """A workbook if the name ends in .xlsx, and else a page."""
    if path.suffix.lower() == ".xlsx":
        about = pl.DataFrame(
            {"about": [invoice.title, invoice.subtitle, invoice.who_pays, _SIGN, _SCOPE, *invoice.notes]}
        )
        write_workbook(path, {"Invoice": invoice.totalled(), "About": about, "Versions": invoice.versions})
    else:
        write_output(path, _page(invoice))


def _page(invoice: Invoice) -> str:
    headings = _LINE | (_TRUE_UP if invoice.since else _INVOICE) | {"estimated": "Estimated"}
    return render_page(
        Path(__file__).with_name("invoice.html"),
        title=invoice.title,
        subtitle=invoice.subtitle,
        invoice=invoice,
        lines=invoice.totalled().select(*headings).rename(headings),
        versions=invoice.versions.rename(_VERSIONS, strict=False),
        sign=_SIGN,
        scope=_SCOPE,
    )
