import typer

from nysettle.cli.messages import say
from nysettle.cli.options import FormatOption, OptionalPeriod, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def status(period: OptionalPeriod = None, warehouse: WarehouseOption = None, format: FormatOption = "table") -> None:
    """Say which days are published, stale, waiting or refused, and why."""
    from nysettle.cli.outcomes import in_runs
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.status import day_statuses

    days = None if period is None else parse_period(period)
    statuses = day_statuses(Warehouse(warehouse), days)
    print_table(in_runs(statuses) if format == "table" else statuses, format)
    if statuses.is_empty():
        say("No day has been settled yet. Run: nysettle settle PERIOD")
