from typing import Annotated

import typer

from nysettle.cli.messages import tell
from nysettle.cli.options import FormatOption, ParticipantOption, TagOption, WarehouseOption
from nysettle.market.calendar import parse_day

app = typer.Typer()


@app.command()
def mark(
    on: Annotated[
        str | None, typer.Option(metavar="DATE", help="The days after this one are valued. Default: today in New York.")
    ] = None,
    participant: ParticipantOption = None,
    tag: TagOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Show what the open TCCs are worth, by the last auction and by history. A gain is positive."""
    day = parse_day(on, "A mark")

    from nysettle.cli.tables import print_table
    from nysettle.desk.mark import marks
    from nysettle.desk.mark_table import mark_tables
    from nysettle.desk.participants import check_participants
    from nysettle.warehouse.store import Warehouse

    store = Warehouse(warehouse)
    check_participants(store, participant or ())
    found = marks(store, day, participant or (), tag or ())
    if format != "table":
        print_table(found.rows, format)
    elif found.rows.height:
        print(f"The TCCs' days after {day}. A gain is the value less the cost.")
        for table in mark_tables(found):
            print()
            print_table(table)
    tell(found.notes)
