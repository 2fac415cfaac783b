from typing import Annotated

import typer

from nysettle.cli.messages import REFUSED, tell
from nysettle.cli.options import FormatOption, OptionalPeriod, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def verify(
    period: OptionalPeriod = None,
    warehouse: WarehouseOption = None,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also compute every published day again. A PERIOD does so for its days.")
    ] = False,
    check_only: Annotated[bool, typer.Option("--check-only", help="Rebuild and remove nothing.")] = False,
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help="Go on without the newest commits, if the log has lost them.")
    ] = False,
    format: FormatOption = "table",
) -> None:
    """Check every stored file against its hash, and rebuild what can be derived."""
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.verifying import verify_warehouse

    days = [] if period is None else parse_period(period)
    store = Warehouse(warehouse, may_be_behind=True)
    with shown_progress() as progress:
        again = days or (list(store.state.days) if recompute else [])
        result = verify_warehouse(
            store, recompute=again, repair=not check_only, accept_loss=accept_loss, progress=progress
        )
    if result.problems or format != "table":
        print_table(result.frame(), format)
    tell(result.notes(recomputing=bool(days or recompute)))
    raise typer.Exit(REFUSED if result.problems else 0)
