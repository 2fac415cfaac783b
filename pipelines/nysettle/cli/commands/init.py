import typer

from nysettle.cli.messages import tell
from nysettle.cli.options import FormatOption, WarehouseOption

app = typer.Typer()


@app.command()
def init(warehouse: WarehouseOption = None, format: FormatOption = "table") -> None:
    """Make a warehouse with its inbox and a commented nysettle.toml, and say what to do next."""
    from nysettle.cli.tables import print_table
    from nysettle.workflows.starting import start_warehouse

    started = start_warehouse(warehouse)
    print_table(started.frame(), format)
    tell(started.notes())
