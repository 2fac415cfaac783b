from typing import Annotated

import typer

from nysettle.cli.messages import tell
from nysettle.cli.options import FormatOption, WarehouseOption

app = typer.Typer()


@app.command()
def retract(
    ingest: Annotated[str, typer.Argument(metavar="INGEST", help="Its number, as the ingests view has it.")],
    warehouse: WarehouseOption = None,
    unfinished: Annotated[
        bool,
        typer.Option("--unfinished", help="INGEST is a period: withdraw its hours of unfinished reports from flash."),
    ] = False,
    format: FormatOption = "table",
) -> None:
    """Withdraw an ingest, so that what it replaced counts again."""
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.corrections import ingest_number, retract_unfinished, retract_with_notes

    if unfinished:
        files, notes = retract_unfinished(Warehouse(warehouse), ingest)
    else:
        number = ingest_number(ingest)
        files, notes = retract_with_notes(Warehouse(warehouse), number)
    print_table(files, format)
    tell(notes)
