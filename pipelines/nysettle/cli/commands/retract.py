from typing import Annotated

import typer

from nysettle.cli.messages import tell
from nysettle.cli.options import FormatOption, WarehouseOption

app = typer.Typer()


@app.command()
def retract(
    ingest: Annotated[int, typer.Argument(metavar="INGEST", help="Its number, as the ingests view has it.")],
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Withdraw an ingest, so that what it replaced counts again."""
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.corrections import retract_with_notes

    files, notes = retract_with_notes(Warehouse(warehouse), ingest)
    print_table(files, format)
    tell(notes)
