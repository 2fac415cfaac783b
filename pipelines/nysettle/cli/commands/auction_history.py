from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from nysettle.cli.commands.auction import auction_app
from nysettle.cli.messages import exit_status, say, tell
from nysettle.cli.options import Format, FormatOption, OptionalPeriod, PeriodArgument, WarehouseOption
from nysettle.market.calendar import parse_period

if TYPE_CHECKING:
    from nysettle.auction.awards.backtest import Study

app = typer.Typer()
_SHOWN = 30


@auction_app.command()
def history(
    period: OptionalPeriod = None,
    paths: Annotated[
        list[str] | None, typer.Option("--path", metavar="POI:POW", help="Show this path. It may be repeated.")
    ] = None,
    constraints: Annotated[bool, typer.Option("--constraints", help="Show the hours that constraints bound.")] = False,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Show day-ahead congestion and losses in past capability periods, by location or by path."""
    days = parse_period(period) if period else None
    if paths and constraints:
        raise typer.BadParameter("give it or --path, not both.", param_hint="--constraints")

    from nysettle.auction.awards.history import constraint_history, price_history
    from nysettle.warehouse.store import Warehouse

    store = Warehouse(warehouse)
    _show(constraint_history(store, days) if constraints else price_history(store, days, paths or []), format)


@auction_app.command()
def backtest(
    period: PeriodArgument,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table of TCCs, bids or awards, with or without prices.")
    ],
    any_dates: Annotated[
        bool, typer.Option("--any-dates", help="Ignore the TCCs' own dates: each is in force on every day of PERIOD.")
    ] = False,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Show what some TCCs would have been paid, beside NYISO's clearing prices and your own. Nothing is stored."""
    days = parse_period(period)

    from nysettle.auction.awards.backtest import backtest as tested
    from nysettle.warehouse.store import Warehouse

    _show(tested(Warehouse(warehouse), days, file, any_dates=any_dates), format)


@auction_app.command()
def screen(
    period: PeriodArgument,
    location: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only paths among these names or PTIDs; repeatable.")
    ] = None,
    zones: Annotated[bool, typer.Option("--zones", help="Only paths among the zones, and any --location.")] = False,
    poi: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only paths from here; repeatable.")] = None,
    pow: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only paths to here; repeatable.")] = None,
    hours: Annotated[Literal["all", "on_peak", "off_peak"], typer.Option(help="The hours that pay.")] = "all",
    sort: Annotated[
        Literal["total", "worst_month", "losing_days", "margin"],
        typer.Option(help="What ranks the paths. The margin is a day's payment less a day of the auction's price."),
    ] = "total",
    top: Annotated[
        int | None, typer.Option(min=1, metavar="N", help=f"Only the best N. Default: {_SHOWN} in a table, else all.")
    ] = None,
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Rank every path among some locations by what 1 MW would have been paid, beside the last auction's price."""
    days = parse_period(period)

    from nysettle.auction.screen.ranking import screen as screened
    from nysettle.cli.tables import print_table
    from nysettle.warehouse.store import Warehouse

    found = screened(
        Warehouse(warehouse),
        days,
        locations=location or (),
        only_zones=zones,
        pois=poi or (),
        pows=pow or (),
        hours=hours,
        sort=sort,
        top=top or (_SHOWN if format == "table" else None),
    )
    print_table(found.table, format)
    if found.table.height < found.paths:
        more = "" if top else " For more, add --top N or --format csv."
        say(f"The best {found.table.height:,} of {found.paths:,} paths.{more}")
    tell(found.notes)
    raise typer.Exit(exit_status(found.notes))


def _show(study: "Study", format: Format) -> None:
    from nysettle.cli.tables import print_table

    print_table(study.table, format)
    tell(study.notes())
    raise typer.Exit(exit_status(study.notes()))
