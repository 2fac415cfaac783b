from typing import Annotated

import typer

from nysettle.cli.messages import plain, say, warning
from nysettle.cli.options import FormatOption, WarehouseOption
from nysettle.market.calendar import parse_day

app = typer.Typer()


@app.command()
def exposure(
    participant: Annotated[str, typer.Argument(metavar="PARTICIPANT", help="Whose exposure.")],
    warehouse: WarehouseOption = None,
    on: Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day that counts. Default: today in New York.")
    ] = None,
    format: FormatOption = "table",
) -> None:
    """Show a participant's lines less her payments, against her collateral."""
    from nysettle.cli.tables import print_table
    from nysettle.closing.exposure import AMOUNTS, DAY_COUNTS, NOT_CREDIT, exposure_of
    from nysettle.warehouse.store import Warehouse

    day = parse_day(on, "Exposure")
    found = exposure_of(Warehouse(warehouse), participant, day)
    if format == "table":
        print(f"Exposure of {plain(participant)} on {day}\n")
        print_table(found.row.select(AMOUNTS))
        print()
        print_table(found.row.select("first_day", "last_day", *DAY_COUNTS))
        print(f"\n{found.verdict} {NOT_CREDIT}", flush=True)
    else:
        print_table(found.row, format)
        say(NOT_CREDIT)
    for note in found.notes:
        warning(note)
