from typing import Annotated

import typer

from nysettle.cli.messages import exit_status, tell
from nysettle.cli.options import FormatOption, WarehouseOption

app = typer.Typer()


@app.command()
def backup(
    dest: Annotated[str, typer.Argument(metavar="DEST", help="A folder or s3://bucket/prefix: new, or a backup.")],
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Copy what is new to a backup, checking each file. It is safe while jobs run."""
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.workflows.backups.backing_up import back_up

    with shown_progress() as progress:
        copied, notes = back_up(warehouse, dest, progress)
    tell(notes)
    print_table(copied, format)
    raise typer.Exit(exit_status(notes))
