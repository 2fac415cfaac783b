from typing import Annotated

import typer

from nysettle.cli.messages import tell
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
    from nysettle.workflows.outcomes import query_notes

    store = Warehouse(warehouse)
    rows = run_query(store, sql)
    if format == "table" and rows.columns == ["explain_key", "explain_value"]:
        print(*rows["explain_value"], sep="\n")
    else:
        print_table(rows, format)
    tell(query_notes(store.state))
