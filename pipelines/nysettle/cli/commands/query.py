import sys
from typing import Annotated

import typer

from nysettle.cli.messages import tell
from nysettle.cli.options import FormatOption, WarehouseOption
from nysettle.market.errors import UsageError
from nysettle.warehouse.sql_file import decoded, sql_of

app = typer.Typer()


@app.command()
def query(
    sql: Annotated[
        str | None,
        typer.Argument(
            metavar="SQL", help="One statement, a .sql file, or - for standard input. SHOW TABLES lists the views."
        ),
    ] = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Run read-only SQL on the published tables."""
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.queries import run_users_query
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.outcomes import query_notes

    statement, store = _statement(sql), Warehouse(warehouse)
    rows = run_users_query(store, statement)
    if format == "table" and rows.columns == ["explain_key", "explain_value"]:
        print(*rows["explain_value"], sep="\n")
    else:
        print_table(rows, format)
    tell(query_notes(store.state))


def _statement(given: str | None) -> str:
    if given not in (None, "-"):
        return sql_of(given)
    if sys.stdin is None or (given is None and sys.stdin.isatty()):
        raise UsageError('Give a statement, a .sql file, or - for standard input. Try: nysettle query "SHOW TABLES"')
    content = sys.stdin.buffer.read() if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()
    return decoded(content, "Standard input")
