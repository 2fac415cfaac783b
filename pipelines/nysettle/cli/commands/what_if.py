from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli import file_options as reading
from nysettle.cli.messages import REFUSED, say, tell
from nysettle.cli.options import FormatOption, KindOption, PeriodArgument, WarehouseOption
from nysettle.documents.output_path import check_output
from nysettle.market.calendar import parse_period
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
    participant: reading.Participant = None,
    supply_sign: reading.SupplySign = None,
    format: FormatOption = "table",
) -> None:
    """Show what some files, or the other rulebook, would change, and store nothing."""
    days, paths = parse_period(period), paths or []
    if not paths and not tariff:
        raise UsageError("Give a FILE to try, or --tariff, or both.")
    check_output(out, ".xlsx", taken=paths)

    from nysettle.cli.outcomes import days_status
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.summaries import print_changes
    from nysettle.reports.changes.what_if import try_files
    from nysettle.reports.changes.what_if_notes import what_if_notes, write_what_if
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.file_options import override_files

    store = Warehouse(warehouse)
    conventions = stamps, hour_25, interval_minutes, time_zone, date_order, decimal_mark, unit, sum_repeats or None
    reading.override(store, mapping, *conventions)
    override_files(store, {"participant": participant, "supply_sign": supply_sign})
    with shown_progress() as progress:
        found = try_files(store, days, paths, tariff=tariff, kind=kind, progress=progress)
        if out:
            write_what_if(out, store.state, days, found, progress)
    print_changes(found.lines, format)
    tell(what_if_notes(store.state, days, found))
    if out:
        say(f"Wrote {out}.")
    raise typer.Exit(REFUSED if found.files.refused else days_status(found.blocked))
