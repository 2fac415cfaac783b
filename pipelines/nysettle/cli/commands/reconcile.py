from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli import file_options as reading
from nysettle.cli.messages import DIFFERENCES, counted, say, warning
from nysettle.cli.options import FormatOption, PeriodArgument, WarehouseOption
from nysettle.cli.workbooks import check_workbook
from nysettle.market.calendar import describe_days, parse_period
from nysettle.market.errors import UsageError

app = typer.Typer()

_MAY_BE_EMPTY = ("position", "period", "market_day", "hour_start", "statement_mwh")


@app.command()
def reconcile(
    period: PeriodArgument,
    statement: Annotated[
        Path, typer.Argument(metavar="STATEMENT", help="A table by hour, day or month.", readable=False)
    ],
    warehouse: WarehouseOption = None,
    codes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The charge and sign of each billing code.")
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="USD", help="A line that is off by no more than this matches.")
    ] = "0.00",
    participant: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose statement it is. Default: as it says.")
    ] = None,
    version: Annotated[str | None, typer.Option(metavar="V", help="A number or label. Default: the latest.")] = None,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE.xlsx", help="Also write a dispute workbook.")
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
    days, allowed = parse_period(period), _dollars(tolerance)
    check_workbook(out, statement, codes)

    import polars as pl

    from nysettle.cli.summaries import print_summarised
    from nysettle.cli.tables import print_table
    from nysettle.reports.reconcile.reconciling import reconcile_statement
    from nysettle.warehouse.store import Warehouse

    store = Warehouse(warehouse)
    reading.override(store, mapping, stamps, hour_25, interval_minutes, time_zone, date_order, decimal_mark, unit)
    found = reconcile_statement(
        store, days, statement, codes=codes, tolerance=allowed, version=version, participant=participant
    )
    if format == "table":
        shown = found.lines.filter(pl.col("status") != "match").with_columns(
            market_day=pl.when(pl.col("hour_start").is_null()).then("market_day"),
            part=pl.col("part").replace("total", None),
        )
        print_summarised(found.summary(), shown.drop("estimated", "statement_rows"), ("part", *_MAY_BE_EMPTY))
    else:
        print_table(found.lines, format)
    for note in found.notes:
        warning(note)
    differences = found.differences.height
    say(f"{counted(found.lines.filter(status='match').height, 'line')} matched, and {differences:,} did not.")
    if out:
        from nysettle.reports.reconcile.dispute import write_dispute

        about = {"Period": describe_days(days), "Statement": str(statement), "Version": version or "the latest"}
        for note in write_dispute(store, found, out, about | {"Tolerance": f"{allowed:.2f}"}):
            warning(note)
        say(f"Wrote {out}.")
    raise typer.Exit(DIFFERENCES if differences else 0)


def _dollars(text: str) -> Decimal:
    try:
        if 0 <= (amount := Decimal(text.removeprefix("$"))) < 10**12:
            return amount
    except InvalidOperation:
        pass
    raise UsageError(f"The tolerance {text!r} is not an amount. Give dollars, 0 or more, such as 0.05.")
