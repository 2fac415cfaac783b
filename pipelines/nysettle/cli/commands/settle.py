from typing import Annotated

import typer

from nysettle.cli.options import FormatOption, OptionalPeriod, WarehouseOption
from nysettle.market.calendar import parse_period
from nysettle.market.errors import UsageError
from nysettle.market.options import Scope

app = typer.Typer()


@app.command()
def settle(
    period: OptionalPeriod = None,
    warehouse: WarehouseOption = None,
    scope: Annotated[
        Scope | None, typer.Option(help="Market scope also closes the books. Default: the day's own, else the setting.")
    ] = None,
    estimate: Annotated[bool, typer.Option("--estimate", help="Settle gaps in meters at zero deviation.")] = False,
    stale: Annotated[bool, typer.Option("--stale", help="Only the published days whose inputs have changed.")] = False,
    format: FormatOption = "table",
) -> None:
    """Price, settle, check and publish each day."""
    days = None if period is None else parse_period(period)
    if stale and (scope or estimate):
        raise UsageError("With --stale each day keeps its own options. Leave out --scope and --estimate.")
    if not stale and not days:
        raise UsageError("Give a PERIOD, such as 2024-07, or --stale.")

    from nysettle.cli.outcomes import print_days
    from nysettle.cli.progress import shown_progress
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.settling import settle_period, settle_stale

    store = Warehouse(warehouse)
    with shown_progress() as progress:
        if stale:
            results = settle_stale(store, days, progress=progress)
        else:
            results = settle_period(store, days or (), scope=scope, estimate=estimate, progress=progress)
    raise typer.Exit(print_days(results, format))
