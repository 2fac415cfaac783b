import sys
from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import say
from nysettle.cli.options import WarehouseOption

app = typer.Typer()


@app.command()
def template(
    table: Annotated[str, typer.Argument(metavar="TABLE", help="Such as positions, schedules, hourly_meter or tccs.")],
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE", help="A .csv or .xlsx file. Default: print the CSV.")
    ] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Write a starter CSV file or workbook for an input table, with its columns explained."""
    from nysettle.documents.template_file import write_template
    from nysettle.ingest.templates import csv_template, table_named

    model = table_named(table)
    if out is None:
        sys.stdout.write(csv_template(model))
    else:
        write_template(model, out)
        say(f"Wrote {out}. Add your rows below its header.")
