import typer

from nysettle.cli.messages import tell
from nysettle.cli.options import (
    FormatOption,
    OptionalPeriod,
    ParticipantOption,
    TagOption,
    TariffOption,
    WarehouseOption,
)

app = typer.Typer()


@app.command()
def flash(
    period: OptionalPeriod = None,
    warehouse: WarehouseOption = None,
    participant: ParticipantOption = None,
    tag: TagOption = None,
    tariff: TariffOption = None,
    format: FormatOption = "table",
) -> None:
    """Show each line as far as it is known, by default for yesterday, today and tomorrow."""
    from nysettle.cli.tables import print_table
    from nysettle.desk.flash import flash_days, flash_lines
    from nysettle.warehouse.store import Warehouse

    days = flash_days(period)
    found = flash_lines(Warehouse(warehouse), days, tariff=tariff, participants=participant or (), tags=tag or ())
    if format == "table":
        marks = ["estimated"] * found.lines["estimated"].any()
        print_table(
            found.lines.select(*found.lines.drop("missing", "estimated", "open_usd").columns, *marks, "missing")
        )
        print("\nAbove, a charge is positive. Below, a gain is positive, before the cost of TCCs.")
        print("A virtual's day-ahead money is open, and no gain, until real time has closed its hour.\n")
        print_table(found.by_day())
    else:
        print_table(found.lines, format)
    tell(found.notes)
