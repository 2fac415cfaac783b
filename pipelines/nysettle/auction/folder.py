"""Reads an auction's folder. Inside the package prices are in cents, and a right's `mw` is in units of 0.0001."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from nysettle.auction.files import Names, Read, read_file, read_optional
from nysettle.auction.grid import Grid
from nysettle.auction.grid_files import read_grid
from nysettle.auction.input_warnings import circuits_left_out, rounds_out_of_order, unread_files
from nysettle.auction.schedule import Round, ScheduleError, schedule
from nysettle.auction.settings import SETTINGS_FILE, Settings, read_settings
from nysettle.auction.terms import Term
from nysettle.auction.zones import Zones, read_zones
from nysettle.market.errors import NysettleError
from nysettle.market.exact import to_integers
from nysettle.market.urls import check_local_input
from nysettle_schemas.auction import AuctionPoints, Bids, CreditLimits, DirectSales, Offers
from nysettle_schemas.rights import Tccs


@dataclass(frozen=True, eq=False)
class Auction:
    folder: Path
    settings: Settings
    rounds: list[Round]
    grid: Grid
    points: pl.DataFrame
    rights: pl.DataFrame
    """The outstanding TCCs and grandfathered rights."""
    bids: Read
    offers: Read
    credit: dict[str, int] | None
    """Each registered participant's limit in cents, or None if anyone may take part."""
    zones: Zones | None
    direct_sales: pl.DataFrame
    warnings: list[str]
    lengths: range | None = None
    """In an End-State auction, how many capability periods a bid may span."""

    @property
    def term(self) -> Term:
        return Term(self.settings.start_date, self.settings.end_date, self.settings.hours)


def read_auction(folder: Path, names: Names = None) -> Auction:
    """Only `auction.toml` and the network must be there."""
    check_local_input(folder)
    settings = read_settings(folder / SETTINGS_FILE)
    try:
        rounds = schedule(settings)
    except ScheduleError as error:
        raise ScheduleError(f"{folder / SETTINGS_FILE}: {error}") from None
    points = read_optional(folder, AuctionPoints, names)
    grid = read_grid(folder, settings, points)
    bids, offers = read_optional(folder, Bids, names), read_optional(folder, Offers, names)
    _refuse_absent_columns(bids, "poi", "pow", "mw", "price")
    _refuse_absent_columns(offers, "poi", "pow", "mw")
    credit, direct_sales = read_optional(folder, CreditLimits), read_optional(folder, DirectSales, names)
    credit.refuse(~pl.col("participant").is_first_distinct(), "{} has a limit above. Keep one.", "participant")
    refuse_unknown_points(direct_sales, grid)
    return Auction(
        folder,
        settings,
        rounds,
        grid,
        points.rows,
        rights_of(read_optional(folder, Tccs, names), grid),
        bids,
        offers,
        dict(to_integers(credit.rows).select("participant", "credit_limit_usd").rows()) if credit.present else None,
        read_zones(folder, grid, points),
        to_integers(direct_sales.rows),
        [*unread_files(folder, settings), *circuits_left_out(grid.network), *rounds_out_of_order(rounds)],
    )


def read_rights(paths: Sequence[Path], grid: Grid, names: Names = None) -> pl.DataFrame:
    """TCCs tables as one. As in an ingest, a later file replaces every row of the TCCs that it names."""
    rights = [rights_of(read_file(path, Tccs, names), grid) for path in paths]
    numbered = pl.concat(rows.with_columns(file=place) for place, rows in enumerate(rights))
    return numbered.filter(pl.col("file") == pl.col("file").max().over("tcc")).drop("file")


def rights_of(table: Read, grid: Grid) -> pl.DataFrame:
    """The rows of a TCCs table, checked against the grid, in the package's units and order."""
    refuse_unknown_points(table, grid)
    return holdings_of(table)


def holdings_of(table: Read) -> pl.DataFrame:
    """As `rights_of`, where there is no grid."""
    columns = [name for name in table.rows.columns if name != "row"]
    rows = table.rows.with_columns(pl.col("hours").fill_null("all")).unique(columns, keep="first")
    rows = rows.sort("tcc", "start_date", "row")
    Read(table.path, rows).refuse(
        pl.col("start_date") <= pl.col("end_date").shift().over("tcc"),
        "TCC {} has two rows in force on {}. Give each its own id, or dates that do not overlap.",
        "tcc",
        "start_date",
    )
    return to_integers(rows.select(columns))


def refuse_unknown_points(table: Read, grid: Grid) -> None:
    for end in ("poi", "pow"):
        table.refuse(
            ~pl.col(end).is_in(grid.points.ptids),
            f"the {end} {{}} is an unknown point. Use a bus of the network, or give the point buses in points.csv.",
            end,
        )


def _refuse_absent_columns(table: Read, *columns: str) -> None:
    for column in columns:
        if 0 < len(table.rows) == table.rows[column].null_count():
            raise NysettleError(f"{table.path}: no row has a {column}. Add that column, or fill it in.")
