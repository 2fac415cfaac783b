from typing import Annotated

import typer

from nysettle.cli.messages import counted, say
from nysettle.cli.options import FormatOption, OptionalPeriod, WarehouseOption
from nysettle.market.calendar import describe_days, parse_period
from nysettle.market.errors import listed

app = typer.Typer()


@app.command()
def accept(
    why: Annotated[str, typer.Option(metavar="TEXT", help="Why it is right. This is logged.")],
    period: OptionalPeriod = None,
    warehouse: WarehouseOption = None,
    check: Annotated[str | None, typer.Option(metavar="NAME", help="Only doubts of this kind.")] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only those about this. A refused file's name closes it.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who accepts. Default: your account's name.")] = None,
    format: FormatOption = "table",
) -> None:
    """Say that what is in doubt is right, or that a refused file is not needed."""
    days = None if period is None else parse_period(period)

    from nysettle.cli.outcomes import in_runs
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.accepting import accept_doubts
    from nysettle.workflows.open_doubts import headline, open_on

    store = Warehouse(warehouse)
    done = accept_doubts(store, days, why, check=check, subject=subject, by=by)
    frame = done.frame()
    if format != "table" or frame.height:
        print_table(in_runs(frame.drop("detail")) if format == "table" else frame, format)
    for name in done.files:
        say(f"{name} is closed. No day waits for it.")
    if frame.height or not done.files:
        say(f"{counted(frame.height, 'doubt')} accepted." if frame.height else "There is no such open doubt.")
    if left := open_on(store.state, days):
        say(f"Left: {headline(left)}")
    if files := list(dict.fromkeys(refusal.name for refusal in store.state.refusals.open.values())):
        say(f"Refused, and still open: {listed(files, 5)}. To close one, give its name as --subject.")
    if held := [day for day in done.doubts if store.state.days[day].attempt and day not in left]:
        say(f"To publish them, run: nysettle settle {describe_days([min(held), max(held)]).replace(', ', '..')}")
