from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nysettle.cli.commands.auction import auction_app
from nysettle.cli.messages import REFUSED, WAITING, say, warning
from nysettle.cli.options import Format, FormatOption, OptionalPeriod, PeriodArgument, WarehouseOption
from nysettle.market.calendar import parse_period

if TYPE_CHECKING:
    from nysettle.auction.awards.backtest import Study

app = typer.Typer()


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
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A TCCs table.")],
    warehouse: WarehouseOption = None,
    format: FormatOption = "table",
) -> None:
    """Show what some TCCs would have been paid, beside NYISO's clearing prices. Nothing is stored."""
    days = parse_period(period)

    from nysettle.auction.awards.backtest import backtest as tested
    from nysettle.warehouse.store import Warehouse

    _show(tested(Warehouse(warehouse), days, file), format)


def _show(study: "Study", format: Format) -> None:
    from nysettle.cli.tables import print_table

    print_table(study.table, format)
    for text in study.warnings:
        warning(text)
    for text in study.gaps:
        say(text)
    if study.gaps:
        say("The figures that need those days are left empty. Ingest their prices, or name a period without them.")
        raise typer.Exit(REFUSED if study.refused else WAITING)
