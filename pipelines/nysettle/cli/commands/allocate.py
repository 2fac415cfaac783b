from typing import Annotated

import typer

from nysettle.cli.ledger import OutOption, SinceOption, deliver
from nysettle.cli.options import FormatOption, LabelOption, PeriodArgument, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def allocate(
    period: PeriodArgument,
    warehouse: WarehouseOption = None,
    label: LabelOption = None,
    since: SinceOption = None,
    customer: Annotated[
        str | None, typer.Option(metavar="ID", help="List each line of this customer, or of UNALLOCATED.")
    ] = None,
    out: OutOption = None,
    format: FormatOption = "table",
) -> None:
    """Share each load's lines among its customers, by their meters."""
    days = parse_period(period)

    from nysettle.closing.allocating import make_allocation
    from nysettle.closing.ledger import check_out
    from nysettle.warehouse.store import Warehouse

    check_out(out)
    deliver(make_allocation(Warehouse(warehouse), days, label, since, customer), out, format)
