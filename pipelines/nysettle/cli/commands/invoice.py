from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nysettle.cli.messages import WAITING, plain, say, warning
from nysettle.cli.options import ByOption, FormatOption, PeriodArgument, TagOption, WarehouseOption
from nysettle.market.calendar import parse_period

if TYPE_CHECKING:
    from nysettle.reports.invoice.billing import Invoice

app = typer.Typer()


@app.command()
def invoice(
    period: PeriodArgument,
    participant: Annotated[str, typer.Argument(metavar="PARTICIPANT", help="Who is billed.")],
    warehouse: WarehouseOption = None,
    label: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The versions to bill. Default: a draft of the latest; with --monthly, initial."
        ),
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="NAME", help="Make it a true-up of what this label billed.")
    ] = None,
    by: ByOption = None,
    tag: TagOption = None,
    monthly: Annotated[
        bool, typer.Option("--monthly", help="Bill the month less its weekly invoices, a true-up, and any close-out.")
    ] = False,
    weekly_label: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="What the weekly invoices billed; repeatable. Default: weekly."),
    ] = None,
    true_up_label: Annotated[
        str | None, typer.Option(metavar="NAME", help="What the true-up bills. Default: true-up-1.")
    ] = None,
    true_up_since: Annotated[
        str | None, typer.Option(metavar="NAME", help="What was billed before the true-up. Default: initial.")
    ] = None,
    close_out: Annotated[
        list[str] | None,
        typer.Option(metavar="MONTH", help="A month to close out; repeatable. Default: the eighth before."),
    ] = None,
    close_out_label: Annotated[
        str | None, typer.Option(metavar="NAME", help="What a close-out bills. Default: close-out.")
    ] = None,
    close_out_since: Annotated[
        str | None, typer.Option(metavar="NAME", help="What was billed before a close-out. Default: true-up-1.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE", help="Also write it as an .html or .xlsx file.")
    ] = None,
    format: FormatOption = "table",
) -> None:
    """Show what a participant owes for a period, the true-up between two labels, or a monthly invoice."""
    parse_period(period)

    from nysettle.cli.tables import print_table
    from nysettle.reports.invoice.invoicing import check_invoice_file, make_invoice
    from nysettle.reports.invoice.monthly import MonthlyOptions
    from nysettle.warehouse.store import Warehouse

    check_invoice_file(out)
    options = MonthlyOptions(
        weekly_label or (), true_up_label, true_up_since, close_out_label, close_out_since, close_out or ()
    )
    bill = make_invoice(
        Warehouse(warehouse),
        period,
        participant,
        label=label,
        since=since,
        monthly=monthly,
        options=options,
        by=by or (),
        tag=tag or (),
    )
    if out:
        from nysettle.reports.invoice.document import write_invoice

        write_invoice(bill, out)
    if format == "table":
        _print(bill)
    else:
        print_table(bill.lines, format)
        for remark in bill.remarks:
            say(remark)
    for note in bill.notes:
        warning(note)
    if out:
        say(f"Wrote {out}.")
    raise typer.Exit(WAITING if bill.awaited else 0)


def _print(bill: "Invoice") -> None:
    from nysettle.cli.tables import print_table, screen_width

    # A column that says nothing would fold every row on a terminal of 120 columns.
    idle = ["estimated"] if screen_width() and not bill.lines["estimated"].any() else []
    print(*map(plain, [f"{bill.title}: {bill.subtitle}", *bill.remarks]), "", sep="\n")
    for section in bill.sections:
        if section.lines is not None:
            print(f"{section.heading}: {plain(section.basis)}\n")
            print_table(bill.totalled(section).drop(idle))
            print()
    for rows in (bill.weeks, bill.by_section() if bill.sections else bill.totalled().drop(idle), bill.by_tag()):
        if rows is not None:
            print_table(rows)
            print()
    print(plain(bill.who_pays), flush=True)
