"""An invoice as a file to send."""

from pathlib import Path

import polars as pl

from nysettle.reports.invoice.billing import Invoice
from nysettle.reports.output import write_output
from nysettle.reports.page import render_page
from nysettle.reports.workbook import write_workbook

_SIGN = "A positive amount is paid to the ISO, and a negative one by it."
_SCOPE = "This is a shadow settlement of energy, losses, congestion and TCCs. It is not NYISO's invoice."


def write_invoice(invoice: Invoice, path: Path) -> None:
    """A workbook if the name ends in .xlsx, and else a page."""
    if path.suffix.lower() == ".xlsx":
        about = pl.DataFrame(
            {"about": [invoice.title, invoice.subtitle, invoice.verdict, _SIGN, _SCOPE, *invoice.notes]}
        )
        write_workbook(path, {"Invoice": invoice.totalled(), "About": about, "Versions": invoice.versions})
    else:
        template = Path(__file__).with_name("invoice.html")
        write_output(
            path,
            render_page(
                template, title=invoice.title, subtitle=invoice.subtitle, invoice=invoice, sign=_SIGN, scope=_SCOPE
            ),
        )
