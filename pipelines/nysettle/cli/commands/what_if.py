from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli import file_options as reading
from nysettle.cli.messages import REFUSED, counted, error, say, warning
from nysettle.cli.options import FormatOption, KindOption, PeriodArgument, WarehouseOption
from nysettle.cli.workbooks import check_workbook
from nysettle.market.calendar import describe_days, parse_period
from nysettle.market.errors import UsageError
from nysettle.market.options import Rulebook

app = typer.Typer()


@app.command("what-if")
def what_if(
    period: PeriodArgument,
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="Files, zips and folders.", readable=False)
    ] = None,
    warehouse: WarehouseOption = None,
    tariff: Annotated[Rulebook | None, typer.Option(help="Try this rulebook in place of each day's own.")] = None,
    kind: KindOption = None,
    out: Annotated[Path | None, typer.Option("-o", "--out", metavar="FILE.xlsx", help="Also write a workbook.")] = None,
    mapping: reading.Mapping = None,
    stamps: reading.Stamps = None,
    hour_25: reading.Hour25 = None,
    interval_minutes: reading.IntervalMinutes = None,
    time_zone: reading.TimeZone = None,
    date_order: reading.DateOrder = None,
    decimal_mark: reading.DecimalMark = None,
    unit: reading.Unit = None,
    sum_repeats: reading.SumRepeats = False,
    format: FormatOption = "table",
) -> None:
    """Show what some files, or the other rulebook, would change, and store nothing."""
    days, paths = parse_period(period), paths or []
    if not paths and not tariff:
        raise UsageError("Give a FILE to try, or --tariff, or both.")
    check_workbook(out, *paths)

    from nysettle.cli.outcomes import summarise_days
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.summaries import print_changes
    from nysettle.reports.changes.what_if import try_files
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.open_doubts import doubt_notes, open_on

    store = Warehouse(warehouse)
    conventions = stamps, hour_25, interval_minutes, time_zone, date_order, decimal_mark, unit, sum_repeats or None
    reading.override(store, mapping, *conventions)
    with shown_progress() as progress:
        found = try_files(store, days, paths, tariff=tariff, kind=kind, progress=progress)
    print_changes(found.lines, format)
    for file in found.files.files:
        for text in file.warnings:
            warning(f"{file.name}: {text}")
        if file.outcome == "refused":
            error(f"{file.name} is refused: {file.detail}")
        elif file.outcome == "passed over":
            say(f"{file.name}: {file.detail}")
    if same := [file.name for file in found.files.files if file.outcome == "unchanged"]:
        say(f"Already ingested, so no change: {same[0]}{f', and {len(same) - 1:,} more' * (len(same) > 1)}.")
    notes = [*found.notes(days), *doubt_notes(open_on(store.state, days))]
    for note in notes:
        say(note)
    status = summarise_days(found.blocked) if found.blocked else 0
    say(f"{counted(found.lines.height, 'line')} would change. Nothing was stored.")
    if out:
        from nysettle.reports.changes.document import write_changes

        notes += [f"{file.name} is refused, and left out." for file in found.files.refused]
        if found.blocked:
            notes.append(f"Left out, since waiting or refused: {describe_days(x.market_day for x in found.blocked)}.")
        about = {"Period": describe_days(days), "What if": "The changes named under `cause` were not stored."}
        write_changes(out, found.lines, about, notes)
        say(f"Wrote {out}.")
    raise typer.Exit(REFUSED if found.files.refused else status)
