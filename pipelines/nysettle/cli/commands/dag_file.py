import sys
from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import say
from nysettle.cli.options import WarehouseOption

app = typer.Typer()


@app.command()
def dag_file(
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE", help="A .py file among your DAGs. Default: print it.")
    ] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Write the DAG file, for an Airflow that does not have nysettle installed."""
    from nysettle.overnight.dag_file import dag_source, write_dag_file

    if out is None:
        sys.stdout.write(dag_source())
    else:
        write_dag_file(out)
        say(f"Wrote {out}. Set NYSETTLE_PROGRAM and NYSETTLE_WAREHOUSE wherever Airflow runs.")
