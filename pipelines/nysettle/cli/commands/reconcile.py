from pathlib import Path
from typing import Annotated, Literal

import typer

from nysettle.cli import file_options as reading
from nysettle.cli.messages import DIFFERENCES, counted, say, warning
from nysettle.cli.options import FormatOption, PeriodArgument, VersionOption, WarehouseOption
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def reconcile(
    period: PeriodArgument,
    statement: Annotated[str, typer.Argument(metavar="STATEMENT", help="A file, or a stored statement's name.")],
    warehouse: WarehouseOption = None,
    codes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What each billing code bills. Default: the stored codes.")
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="USD", help="A line that is off by no more than this matches.")
    ] = "0.00",
    participant: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose statement it is. Default: as it says.")
    ] = None,
    version: VersionOption = None,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE.xlsx", help="Also write a dispute workbook.")
    ] = None,
    carry: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the codes not computed here, as adjustments.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="STATEMENT", help="Compare it with this statement, not with your lines.")
    ] = None,
    show: Annotated[
        Literal["lines", "claims", "tie-out"] | None, typer.Option(help="Print only this table. CSV's default: lines.")
    ] = None,
    mapping: reading.Mapping = None,
    stamps: reading.Stamps = None,
    hour_25: reading.Hour25 = None,
    interval_minutes: reading.IntervalMinutes = None,
    time_zone: reading.TimeZone = None,
    date_order: reading.DateOrder = None,
    decimal_mark: reading.DecimalMark = None,
    unit: reading.Unit = None,
    format: FormatOption = "table",
) -> None:
    """Set the ISO's statement beside the published lines."""
    days = parse_period(period)

    from nysettle.cli.progress import shown_progress
    from nysettle.cli.reconciliations import print_reconciliation
    from nysettle.cli.tables import print_table
    from nysettle.reports.reconcile import matching
    from nysettle.reports.reconcile.request import Request
    from nysettle.warehouse.store import Warehouse

    store = Warehouse(warehouse)
    reading.override(store, mapping, stamps, hour_25, interval_minutes, time_zone, date_order, decimal_mark, unit)
    request = Request(days, statement, codes, tolerance, participant, version, against, show or "lines", out, carry)
    with shown_progress() as progress:
        found = request.run(store, progress)
    if format == "table" and show is None:
        print_reconciliation(found)
    else:
        print_table(found.shown(request.show), format)
        say(found.tie_out.sentence)
    for note in found.notes:
        warning(note)
    differences = found.count(*matching.DIFFERENCES)
    say(f"{counted(found.count('match'), 'line')} matched, and {differences:,} did not.")
    if out:
        say(f"Wrote {out}.")
    if carry:
        say(f"Wrote {carry}. To carry any amounts in it, ingest it, and run: nysettle settle --stale")
    raise typer.Exit(DIFFERENCES if differences else 0)
