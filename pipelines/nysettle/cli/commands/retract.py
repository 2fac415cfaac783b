from typing import Annotated

import typer

from nysettle.cli.messages import say
from nysettle.cli.options import FormatOption, WarehouseOption
from nysettle.market.calendar import describe_days

app = typer.Typer()


@app.command()
def retract(
    ingest: Annotated[int, typer.Argument(metavar="INGEST", help="Its number, as the ingests view has it.")],
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Withdraw an ingest, so that what it replaced counts again."""
    import polars as pl

    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.corrections import retract_ingest

    store = Warehouse(warehouse)
    already = "already " if ingest in store.state.retracted else ""
    files = retract_ingest(store, ingest).files
    rows = [(file.name, file.table, file.rows, file.first_day, file.last_day) for file in files]
    schema = {"file": pl.String, "table_name": pl.String, "rows": pl.Int64, "first_day": pl.Date, "last_day": pl.Date}
    print_table(pl.DataFrame(rows, schema=schema, orient="row"), format)
    say(f"Ingest {ingest} is {already}retracted. To bring its rows back, ingest its files again.")
    if stale := store.state.stale_days():
        say(f"Stale: {describe_days(stale)}. Run: nysettle settle --stale")
