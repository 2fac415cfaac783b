from typing import Annotated

import typer

from nysettle.cli.messages import say
from nysettle.cli.options import FormatOption, WarehouseOption

app = typer.Typer()


@app.command()
def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", help="One statement. SHOW TABLES lists the views.")],
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Run read-only SQL on the published tables."""
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.queries import run_query
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.open_doubts import headline, open_on

    store = Warehouse(warehouse)
    rows = run_query(store, sql)
    if format == "table" and rows.columns == ["explain_key", "explain_value"]:
        print(*rows["explain_value"], sep="\n")
    else:
        print_table(rows, format)
    if doubts := open_on(store.state):
        say(f"The warehouse has {headline(doubts)} See the view doubts.")
