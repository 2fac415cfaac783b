from typing import Annotated

import typer

from nysettle.cli.messages import tell
from nysettle.cli.options import FormatOption, LabelOption, OptionalPeriod, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def publish(
    dest: Annotated[
        str | None,
        typer.Argument(metavar="[DEST]", help="A folder or s3://bucket/prefix. Default: the setting publish."),
    ] = None,
    period: OptionalPeriod = None,
    warehouse: WarehouseOption = None,
    label: LabelOption = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite what another warehouse or program has put there.")
    ] = False,
    format: FormatOption = "table",
) -> None:
    """Keep every view as Parquet files for other tools, one for each month."""
    days = None if period is None else parse_period(period)

    import polars as pl

    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.delivery.publishing import publish as write
    from nysettle.warehouse.store import Warehouse

    with shown_progress() as progress:
        done = write(Warehouse(warehouse), dest, days, label, progress, replace=replace)
    files = done.frame()
    changes = files.filter(pl.col("outcome") != "unchanged").group_by("month", "outcome")
    if format != "table":
        print_table(files, format)
    elif done.written or done.removed:
        print_table(changes.agg(files=pl.len(), rows=pl.sum("rows")).sort("month", "outcome"))
    tell(done.notes())
