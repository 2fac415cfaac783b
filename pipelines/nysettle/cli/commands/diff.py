from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import counted, plain, say, warning
from nysettle.cli.options import ByOption, FormatOption, PeriodArgument, TagOption, WarehouseOption
from nysettle.documents.output_path import check_output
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
    by: ByOption = None,
    tag: TagOption = None,
    out: Annotated[Path | None, typer.Option("-o", "--out", metavar="FILE.xlsx", help="Also write a workbook.")] = None,
    format: FormatOption = "table",
) -> None:
    """List each line that changed between two versions, and why."""
    days = parse_period(period)
    check_output(out, ".xlsx")

    from nysettle.cli.summaries import print_changes
    from nysettle.cli.tables import print_table
    from nysettle.reports.changes.diff import diff_versions
    from nysettle.reports.tag_totals import filter_remarks, named_if_untagged
    from nysettle.warehouse.store import Warehouse

    found = diff_versions(Warehouse(warehouse), days, start, end, by or (), tag or ())
    lines, subtotals = found.lines, found.by_tag()
    if out:
        from nysettle.cli.progress import shown_progress
        from nysettle.reports.changes.document import write_changes

        with shown_progress() as progress:
            write_changes(out, found.lines, found.about, found.notes, subtotals, progress)
    if format == "table":
        lines = named_if_untagged(lines, found.tagging.columns)
        for remark in filter_remarks(found.tagging):
            print(f"{plain(remark)}\n")
        if subtotals is not None and not lines.is_empty():
            print_table(subtotals)
            print()
    else:
        for remark in filter_remarks(found.tagging):
            say(remark)
    print_changes(lines, format)
    for note in found.notes:
        warning(note)
    if found.compared:
        say(f"{counted(found.lines.height, 'line')} changed, on {describe_days(found.compared)}.")
    else:
        say("No line changed: no day has two versions to compare.")
    if out:
        say(f"Wrote {out}.")
