from typing import Annotated

import typer

from nysettle.cli.messages import REFUSED, counted, say
from nysettle.cli.options import FormatOption, OptionalPeriod, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def verify(
    period: OptionalPeriod = None,
    warehouse: WarehouseOption = None,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also compute every published day again. A PERIOD does so for its days.")
    ] = False,
    check_only: Annotated[bool, typer.Option("--check-only", help="Rebuild and remove nothing.")] = False,
    format: FormatOption = "table",
) -> None:
    """Check every stored file against its hash, and rebuild what can be derived."""
    import polars as pl

    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.verifying import verify_warehouse

    days = [] if period is None else parse_period(period)
    store = Warehouse(warehouse)
    with shown_progress() as progress:
        again = days or (list(store.state.days) if recompute else [])
        result = verify_warehouse(store, recompute=again, repair=not check_only, progress=progress)
    schema = {"file": pl.String, "holds": pl.String, "problem": pl.String, "rebuilt": pl.Boolean, "detail": pl.String}
    if result.problems or format != "table":
        print_table(pl.DataFrame(map(vars, result.problems), schema=schema), format)
    if result.cleared:
        say(f"Removed {counted(result.cleared, 'file')} that interrupted runs had left.")
    done = f"Checked {counted(result.files, 'file')}"
    done += f", and computed {counted(result.recomputed, 'day')} again" if days or recompute else ""
    rebuilt = sum(problem.rebuilt for problem in result.problems)
    found = (
        f"{counted(len(result.problems), 'problem')}, of which {rebuilt:,} mended"
        if result.problems
        else "all is whole"
    )
    say(f"{done}: {found}.")
    raise typer.Exit(REFUSED if result.problems else 0)
