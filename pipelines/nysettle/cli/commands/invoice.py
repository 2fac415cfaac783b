from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import WAITING, plain, say, warning
from nysettle.cli.options import FormatOption, PeriodArgument, WarehouseOption
from nysettle.market.calendar import parse_period
from nysettle.market.errors import UsageError

app = typer.Typer()


@app.command()
def invoice(
    period: PeriodArgument,
    participant: Annotated[str, typer.Argument(metavar="PARTICIPANT", help="Who is billed.")],
    warehouse: WarehouseOption = None,
    label: Annotated[
        str | None, typer.Option(metavar="NAME", help="The versions to bill. Default: a draft of the latest.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="NAME", help="Make it a true-up of what this label billed.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE", help="Also write it as an .html or .xlsx file.")
    ] = None,
    format: FormatOption = "table",
) -> None:
    """Show what a participant owes for a period, or the true-up between two labels."""
    days = parse_period(period)
    if out and out.suffix.lower() not in (".html", ".xlsx"):
        raise UsageError(f"The invoice cannot be written as {out}. Name a file that ends in .html or .xlsx.")

    from nysettle.cli.tables import print_table, screen_width
    from nysettle.reports.invoice.billing import make_invoice
    from nysettle.warehouse.store import Warehouse

    bill = make_invoice(Warehouse(warehouse), days, participant, label, since)
    if format == "table":
        print(f"{plain(bill.title)}: {plain(bill.subtitle)}\n")
        # A column that says nothing would fold every row on a terminal of 120 columns.
        idle = ["estimated"] if screen_width() and not bill.lines["estimated"].any() else []
        print_table(bill.totalled().drop(idle))
        print(f"\n{plain(bill.who_pays)}", flush=True)
    else:
        print_table(bill.lines, format)
    for note in bill.notes:
        warning(note)
    if out:
        from nysettle.reports.invoice.document import write_invoice

        write_invoice(bill, out)
        say(f"Wrote {out}.")
    raise typer.Exit(WAITING if bill.awaited else 0)
