"""Reads an auction's folder. Inside the package prices are in cents, and a right's `mw` is in units of 0.0001."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from nysettle.auction.files import Names, Read, read_file, read_optional
from nysettle.auction.grid import Grid
from nysettle.auction.grid_files import read_grid, refuse_unknown_points, scheduled_outages
from nysettle.auction.input_warnings import grid_warnings, unread_files
from nysettle.auction.register import IS_HELD_BACK, less
from nysettle.auction.schedule import Round, ScheduleError, schedule
from nysettle.auction.settings import SETTINGS_FILE, Settings, read_settings
from nysettle.auction.terms import Term, hull, within
from nysettle.auction.zones import Zones, read_zones
from nysettle.market.errors import NysettleError
from nysettle.market.exact import to_integers
from nysettle.market.urls import check_local_input
from nysettle_schemas.auction import AuctionPoints, Bids, CreditLimits, DirectSales, Offers
from nysettle_schemas.awards import Rights


@dataclass(frozen=True, eq=False)
class Auction:
    folder: Path
    settings: Settings
    rounds: list[Round]
    grid: Grid
    points: pl.DataFrame
    rights: pl.DataFrame
    """The outstanding TCCs and other rights."""
    bids: Read
    offers: Read
    credit: dict[str, int] | None
    """Each registered participant's limit in cents, or None if anyone may take part."""
    zones: Zones | None
    direct_sales: pl.DataFrame
    names: Names
    warnings: list[str]
    lengths: range | None = None
    """In an End-State auction, how many capability periods a bid may span."""
    buy_back: bool = False

    @property
    def term(self) -> Term:
        return Term(self.settings.start_date, self.settings.end_date, self.settings.hours)

    @property
    def days(self) -> Term:
        """Every day of any TCC to be sold."""
        return hull(self.grid.sold)._replace(hours="all")

    @property
    def centralized(self) -> bool:
        return self.settings.kind == "centralized" and not self.buy_back


def read_auction(
    folder: Path, names: Names = None, tccs: Sequence[Path] = (), also_read: Iterable[Path | None] = ()
) -> Auction:
    """Only `auction.toml` and the network must be there.

    `tccs` take the place of the folder's own table. As in an ingest, a later one replaces every row of the TCCs that it
    names.
    """
    check_local_input(folder)
    settings = read_settings(folder / SETTINGS_FILE)
    try:
        rounds = schedule(settings)
    except ScheduleError as error:
        raise ScheduleError(f"{folder / SETTINGS_FILE}: {error}") from None
    term, points = Term(settings.start_date, settings.end_date), read_optional(folder, AuctionPoints, names)
    grid = read_grid(folder / SETTINGS_FILE, settings, points, names)
    outages = scheduled_outages(folder / SETTINGS_FILE, settings, grid.network)
    grid = replace(grid, outages=outages, sold=tuple(sorted({term, *(each.term for each in rounds)})))
    bids, offers = read_optional(folder, Bids, names), read_optional(folder, Offers, names)
    _refuse_absent_columns(bids, "poi", "pow", "mw", "price")
    _refuse_absent_columns(offers, "poi", "pow", "mw")
    credit, direct_sales = read_optional(folder, CreditLimits), read_optional(folder, DirectSales, names)
    credit.refuse(~pl.col("participant").is_first_distinct(), "{} has a limit above. Keep one.", "participant")
    tables = [read_file(path, Rights, names) for path in tccs] or [read_optional(folder, Rights, names)]
    for table in (direct_sales, *tables):
        refuse_unknown_points(table, grid)
    numbered = pl.concat(holdings_of(table).with_columns(file=place) for place, table in enumerate(tables))
    rights = numbered.filter(pl.col("file") == pl.col("file").max().over("tcc")).drop("file")
    if settings.kind == "reconfiguration":
        # What LIPA kept out of the centralized auction it must release into this one (OATT 19.8.3.4).
        rights = less(rights, within(rights.filter(IS_HELD_BACK), rounds[0].term if rounds else term))
    return Auction(
        folder,
        settings,
        rounds,
        grid,
        points.rows,
        rights,
        bids,
        offers,
        dict(to_integers(credit.rows).select("participant", "credit_limit_usd").rows()) if credit.present else None,
        read_zones(folder, grid, points),
        to_integers(direct_sales.rows),
        names,
        [*unread_files(folder, settings, [*tccs, *also_read], prepared=bool(tccs)), *grid_warnings(grid)],
    )


def holdings_of(table: Read) -> pl.DataFrame:
    """The rows of a TCCs table, in the package's units and order."""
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


def _refuse_absent_columns(table: Read, *columns: str) -> None:
    for column in columns:
        if 0 < len(table.rows) == table.rows[column].null_count():
            raise NysettleError(f"{table.path}: no row has a {column}. Add that column, or fill it in.")
