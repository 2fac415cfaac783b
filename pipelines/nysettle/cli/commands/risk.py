from typing import Annotated

import typer

from nysettle.cli.messages import exit_status, tell
from nysettle.cli.options import FormatOption, ParticipantOption, PeriodArgument, TagOption, WarehouseOption
from nysettle.market.calendar import parse_day, parse_period

app = typer.Typer()


@app.command()
def risk(
    period: PeriodArgument,
    on: Annotated[
        str | None, typer.Option(metavar="DATE", help="The date whose TCCs are replayed. Default: today in New York.")
    ] = None,
    participant: ParticipantOption = None,
    tag: TagOption = None,
    in_force: Annotated[bool, typer.Option("--in-force", help="Leave out the TCCs that start after DATE.")] = False,
    days: Annotated[bool, typer.Option("--days", help="Show each replayed day instead.")] = False,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Replay a date's TCCs over past days: the worst day and month, the 5th percentile and the largest drawdown."""
    past, day = parse_period(period), parse_day(on, "The book")

    from nysettle.cli.tables import print_table
    from nysettle.desk.participants import check_participants
    from nysettle.desk.risk import risk as replayed
    from nysettle.desk.risk_table import risk_tables
    from nysettle.warehouse.store import Warehouse

    store = Warehouse(warehouse)
    check_participants(store, participant or ())
    found = replayed(store, past, day, participant or (), tag or (), in_force=in_force)
    if days or format != "table":
        print_table(found.days if days else found.rows, format)
    else:
        for table in risk_tables(found):
            print_table(table)
            print(flush=True)
    tell(found.notes)
    raise typer.Exit(exit_status(found.notes))
