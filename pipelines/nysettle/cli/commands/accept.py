from typing import Annotated

import typer

from nysettle.cli.messages import tell
from nysettle.cli.options import FormatOption, OptionalPeriod, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def accept(
    why: Annotated[str, typer.Option(metavar="TEXT", help="Why it is right. This is logged.")],
    period: OptionalPeriod = None,
    warehouse: WarehouseOption = None,
    check: Annotated[str | None, typer.Option(metavar="NAME", help="Only doubts of this kind.")] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only those about this. A refused file's name closes it.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who accepts. Default: your account's name.")] = None,
    format: FormatOption = "table",
) -> None:
    """Say that what is in doubt is right, or that a refused file is not needed."""
    days = None if period is None else parse_period(period)

    from nysettle.cli.outcomes import in_runs
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.accepting import accept_doubts

    store = Warehouse(warehouse)
    done = accept_doubts(store, days, why, check=check, subject=subject, by=by)
    frame = done.frame()
    if format != "table" or frame.height:
        print_table(in_runs(frame.drop("detail")) if format == "table" else frame, format)
    tell(done.notes(store.state, days))
