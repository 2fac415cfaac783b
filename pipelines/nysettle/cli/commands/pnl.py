from typing import TYPE_CHECKING, Annotated

import typer

from nysettle.cli.messages import exit_status, tell
from nysettle.cli.options import (
    FormatOption,
    LabelOption,
    ParticipantOption,
    PeriodArgument,
    TagOption,
    WarehouseOption,
)
from nysettle.market.calendar import describe_days, parse_period

if TYPE_CHECKING:
    from nysettle.desk.profit import Profit

app = typer.Typer()
_BY_HELP = "day, month, participant, position, kind, zone, path or a tag; repeatable. Default: day."


@app.command()
def pnl(
    period: PeriodArgument,
    by: Annotated[list[str] | None, typer.Option(metavar="KEY", help=_BY_HELP)] = None,
    participant: ParticipantOption = None,
    tag: TagOption = None,
    label: LabelOption = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Show the book's profit on settled days, after the TCCs' cost, with running totals. A gain is positive."""
    days = parse_period(period)

    from nysettle.cli.tables import print_table
    from nysettle.desk.profit import profit
    from nysettle.warehouse.store import Warehouse

    found = profit(Warehouse(warehouse), days, by or (), participant or (), tag or (), label)
    if format == "table" and found.days:
        _print(found)
    else:
        print_table(found.rows, format)
    tell(found.notes)
    raise typer.Exit(exit_status(found.notes))


def _print(found: "Profit") -> None:
    import polars as pl

    from nysettle.cli.tables import print_table
    from nysettle.desk.profit_sums import TO_DATE, UNCOSTED, verdict
    from nysettle.reports.tag_totals import named_if_untagged

    rows = named_if_untagged(found.rows.with_columns(pl.col(found.keys).cast(pl.String)), found.keys)
    total = found.total.with_columns(pl.lit("Total").alias(found.keys[0]))
    hidden = [
        *UNCOSTED * (not total[UNCOSTED[0]].item()),
        *TO_DATE[1:2] * {"market_day", "month"}.isdisjoint(found.keys),
    ]
    print_table(pl.concat([rows, total], how="diagonal").drop(hidden))
    print(f"\n{describe_days(found.days)}: {verdict(found.total)}", flush=True)
