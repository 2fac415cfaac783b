from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import counted, say, warning
from nysettle.cli.options import FormatOption, PeriodArgument, WarehouseOption
from nysettle.cli.workbooks import check_workbook
from nysettle.market.calendar import describe_days, parse_period

app = typer.Typer()


@app.command()
def diff(
    period: PeriodArgument,
    warehouse: WarehouseOption = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="V", help="A version's number or label. Default: the one before --to."),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="V", help="A version's number or label. Default: the latest.")
    ] = None,
    out: Annotated[Path | None, typer.Option("-o", "--out", metavar="FILE.xlsx", help="Also write a workbook.")] = None,
    format: FormatOption = "table",
) -> None:
    """List each line that changed between two versions, and why."""
    days = parse_period(period)
    check_workbook(out)

    from nysettle.cli.summaries import print_changes
    from nysettle.reports.changes.diff import diff_versions
    from nysettle.warehouse.store import Warehouse
    from nysettle.warehouse.versions import choose
    from nysettle.workflows.open_doubts import doubt_notes, open_in

    store = Warehouse(warehouse)
    found = diff_versions(store, days, start, end)
    print_changes(found.lines, format)
    notes = [f"{text} Each change is right, but its effects and cause may not be." for text in found.missing]
    if found.left_out:
        notes.append(f"Left out, since a label does not name them: {describe_days(found.left_out)}.")
    if end is None and (stale := store.state.stale_days(days)):
        notes.append(
            f"Stale, so their newest inputs are in no version yet: {describe_days(stale)}. Run: nysettle settle --stale"
        )
    notes += doubt_notes(open_in(store.state, choose(store.state, days, end)))
    for note in notes:
        warning(note)
    if found.compared:
        say(f"{counted(found.lines.height, 'line')} changed, on {describe_days(found.compared)}.")
    else:
        say("No line changed: no day has two versions to compare.")
    if out:
        from nysettle.reports.changes.document import write_changes

        about = {"Period": describe_days(days), "From": start or "the version before", "To": end or "the latest"}
        write_changes(out, found.lines, about, notes)
        say(f"Wrote {out}.")
