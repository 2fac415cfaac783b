from typing import Annotated, Literal

import typer

from nysettle.cli.messages import REFUSED, error, say, warning
from nysettle.cli.options import FormatOption, WarehouseOption
from nysettle.market.errors import listed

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
    from nysettle.reports.explain.lookup import explain_position, parse_hour
    from nysettle.reports.explain.working import steps_frame
    from nysettle.warehouse.store import Warehouse
    from nysettle.warehouse.versions import choose
    from nysettle.workflows.missing_plugins import missing_notes
    from nysettle.workflows.open_doubts import headline, open_in, sentences

    start = parse_hour(hour)
    store = Warehouse(warehouse)
    lines, daily = explain_position(store, position, start, version, market, charge)
    missing = missing_notes(choose(store.state, [start.date()], version).values())
    shown = [line for line in lines if line.agrees or not missing]
    if format == "table":
        for line in shown:
            print_explanation(line)
    else:
        print_table(steps_frame(shown), format)
    for text in missing:
        warning(text)
    if not lines:
        say(f"{position!r} has no such line in that hour. Nothing is charged or paid for it.")
    if daily:
        say(f"It also has lines for the whole day, which stand at 00:00: {listed(daily)}. Name one with --charge.")
    if version is None and store.state.stale_days([start.date()]):
        warning(f"{start.date()} is stale. This is its last version, from the inputs that it had then.")
    for day, doubts in open_in(store.state, choose(store.state, [start.date()], version)).items():
        for text in (
            headline({day: doubts}),
            *sentences({day: [each for each in doubts if position in each.subjects]}),
        ):
            warning(text)
    for line in lines:
        if not line.agrees and missing:
            error(f"The {line.market} {line.charge} line cannot be explained while a plugin is missing.")
        elif not line.agrees:
            error(
                f"The working DIFFERS from the published {line.market} {line.charge} line, so it does not explain it. "
                "The settlement rules have changed since that version, or the warehouse is damaged."
            )
    raise typer.Exit(0 if all(line.agrees for line in lines) else REFUSED)
