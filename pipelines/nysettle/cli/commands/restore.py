from typing import Annotated

import typer

from nysettle.cli.messages import exit_status, tell
from nysettle.cli.options import FormatOption, WarehouseOption

app = typer.Typer()


@app.command()
def restore(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A backup: a folder or s3://bucket/prefix.")],
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Copy a backup into the warehouse, and verify it. It never undoes newer work."""
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.workflows.backups.restoring import restore_backup

    with shown_progress() as progress:
        copied, notes = restore_backup(source, warehouse, progress)
    tell(notes)
    print_table(copied, format)
    raise typer.Exit(exit_status(notes))
