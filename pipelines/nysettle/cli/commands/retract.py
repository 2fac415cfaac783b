from typing import Annotated

import typer

from nysettle.cli.messages import say
from nysettle.cli.options import FormatOption, WarehouseOption
from nysettle.market.calendar import describe_days
from nysettle.market.errors import listed

app = typer.Typer()


@app.command()
def retract(
    ingest: Annotated[int, typer.Argument(metavar="INGEST", help="Its number, as the ingests view has it.")],
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Withdraw an ingest, so that what it replaced counts again."""
    import polars as pl

    from nysettle.cli.outcomes import tell_doubts
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.corrections import retract_ingest
    from nysettle.workflows.open_doubts import open_on

    store = Warehouse(warehouse)
    already = "already " if ingest in store.state.retracted else ""
    head, files = store.state.head, retract_ingest(store, ingest).files
    commits = store.state.commits[head:]
    rows = [(file.name, file.table, file.rows, file.first_day, file.last_day) for file in files]
    schema = {"file": pl.String, "table_name": pl.String, "rows": pl.Int64, "first_day": pl.Date, "last_day": pl.Date}
    print_table(pl.DataFrame(rows, schema=schema, orient="row"), format)
    say(f"Ingest {ingest} is {already}retracted. To bring its rows back, ingest its files again.")
    for kept in (kept for commit in commits for kept in commit.kept):
        say(f"Kept, since ingest {kept.number} named them too: {listed([file.name for file in kept.files])}.")
    tell_doubts(open_on(store.state, {day for commit in commits for day in commit.doubts}))
    if stale := store.state.stale_days():
        say(f"Stale: {describe_days(stale)}. Run: nysettle settle --stale")
