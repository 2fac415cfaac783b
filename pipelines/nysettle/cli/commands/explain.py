from typing import Annotated, Literal

import typer

from nysettle.cli.messages import REFUSED, tell
from nysettle.cli.options import FormatOption, WarehouseOption

app = typer.Typer()


@app.command()
def explain(
    position: Annotated[str, typer.Argument(metavar="POSITION", help="A line's position, such as a load or a TCC.")],
    hour: Annotated[str, typer.Argument(metavar="HOUR", help="Its start in New York, such as 2024-07-15T14:00.")],
    warehouse: WarehouseOption = None,
    version: Annotated[str | None, typer.Option(metavar="V", help="A number or label. Default: the latest.")] = None,
    market: Annotated[Literal["DA", "RT"] | None, typer.Option(help="Only this market's lines.")] = None,
    charge: Annotated[str | None, typer.Option(metavar="NAME", help="Only this charge, such as lbmp.")] = None,
    format: FormatOption = "table",
) -> None:
    """Show a line's arithmetic, and where each number came from."""
    from nysettle.cli.explanations import print_explanation
    from nysettle.cli.tables import print_table
    from nysettle.reports.explain.lookup import parse_hour
    from nysettle.reports.explain.notes import explain_with_notes
    from nysettle.reports.explain.working import steps_frame
    from nysettle.warehouse.store import Warehouse

    start = parse_hour(hour)
    shown, notes = explain_with_notes(Warehouse(warehouse), position, start, version, market, charge)
    if format == "table":
        for line in shown:
            print_explanation(line)
    else:
        print_table(steps_frame(shown), format)
    tell(notes)
    raise typer.Exit(REFUSED if any(note.level == "error" for note in notes) else 0)
