from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli import file_options as reading
from nysettle.cli.messages import tell
from nysettle.cli.options import FormatOption, KindOption, WarehouseOption

app = typer.Typer()


@app.command()
def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, zips and folders.", readable=False)],
    warehouse: WarehouseOption = None,
    kind: KindOption = None,
    replace: Annotated[
        list[int] | None, typer.Option(metavar="INGEST", help="Also withdraw this ingest, in the same commit.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be added and replaced.")] = False,
    whole_days: Annotated[
        bool, typer.Option("--whole-days", help="A file replaces all of its subjects' rows on its days.")
    ] = False,
    mapping: reading.Mapping = None,
    stamps: reading.Stamps = None,
    hour_25: reading.Hour25 = None,
    interval_minutes: reading.IntervalMinutes = None,
    time_zone: reading.TimeZone = None,
    date_order: reading.DateOrder = None,
    decimal_mark: reading.DecimalMark = None,
    unit: reading.Unit = None,
    sum_repeats: reading.SumRepeats = False,
    statement: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name of a statement whose rows give none.")
    ] = None,
    participant: reading.Participant = None,
    supply_sign: reading.SupplySign = None,
    format: FormatOption = "table",
) -> None:
    """Read files, zips and folders into the warehouse, creating it if needed."""
    from nysettle.cli.outcomes import print_files
    from nysettle.cli.progress import shown_progress
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.file_options import override_files
    from nysettle.workflows.ingesting import ingest_files, read_unsaved
    from nysettle.workflows.outcomes import check_some_table, dry_run_notes, ingest_notes, state_notes

    withdrawn = sorted(set(replace or ()))
    store = Warehouse(warehouse, may_be_absent=dry_run, create=not dry_run)
    conventions = stamps, hour_25, interval_minutes, time_zone, date_order, decimal_mark, unit, sum_repeats or None
    reading.override(store, mapping, *conventions)
    override_files(store, {"statement": statement, "participant": participant, "supply_sign": supply_sign})
    head = store.state.head
    with shown_progress() as progress:
        if dry_run:
            report, _ = read_unsaved(
                store, paths, kind=kind, replace=withdrawn, whole_days=whole_days, progress=progress
            )
        else:
            report = ingest_files(store, paths, kind=kind, replace=withdrawn, whole_days=whole_days, progress=progress)
    status = print_files(report, format)
    check_some_table(report, paths)
    tell(dry_run_notes(report) if dry_run else [*ingest_notes(report), *state_notes(store.state, head)])
    raise typer.Exit(status)
