from typing import Annotated

import typer

from nysettle.cli.messages import exit_status, say, tell
from nysettle.cli.options import FormatOption, OptionalPeriod, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def status(
    period: OptionalPeriod = None,
    warehouse: WarehouseOption = None,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 3 if a day that is due is not published, or has an open doubt.")
    ] = False,
    format: FormatOption = "table",
) -> None:
    """Say which days are published, stale, waiting or refused, and why; and list open doubts and refused files."""
    from nysettle.cli.outcomes import in_runs
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.due_days import check_due
    from nysettle.workflows.open_doubts import COLUMNS, open_on
    from nysettle.workflows.status import day_statuses, status_notes

    days, store = None if period is None else parse_period(period), Warehouse(warehouse)
    shown, verdict = check_due(store, days) if check else (days, [])
    statuses, doubts = day_statuses(store, shown), open_on(store.state, days)
    print_table(in_runs(statuses.drop(["doubts"] if doubts else COLUMNS)) if format == "table" else statuses, format)
    if days is None and not store.state.days:
        say("No day has been settled yet. Run: nysettle settle PERIOD")
    tell([*status_notes(store.state, days), *verdict])
    raise typer.Exit(exit_status(verdict))
