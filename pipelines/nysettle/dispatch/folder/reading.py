"""A dispatch's folder as one market day."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import msgspec
import numpy as np
import polars as pl
from scipy.sparse import csc_array, hstack

from nysettle.auction.files import SUFFIXES, Names, Read, read_optional, usual_name
from nysettle.auction.grid import Grid
from nysettle.auction.grid_files import read_grid
from nysettle.auction.input_warnings import grid_warnings
from nysettle.auction.terms import Term, in_force
from nysettle.dispatch.folder.hours import Hours, as_numbers, numbered, without_repeats
from nysettle.dispatch.folder.locations import Locations
from nysettle.dispatch.folder.needs import Rule, read_requirements, read_rules
from nysettle.dispatch.folder.outages import Outages
from nysettle.dispatch.folder.settings import SETTINGS_FILE, Curtail, Settings, read_settings
from nysettle.dispatch.folder.trades import Loads, Trades, read_loads, read_trades
from nysettle.dispatch.folder.units import UNITS, Bids, Units, read_bids, read_units
from nysettle.dispatch.model.problem import Penalties, Requirement
from nysettle.market.clock import is_on_peak
from nysettle.market.errors import NysettleError, nearest
from nysettle.market.exact import MW
from nysettle.market.urls import check_local_input
from nysettle.network.model import Floats
from nysettle_schemas import auction, dispatch_inputs
from nysettle_schemas.base import Table
from nysettle_schemas.bids import CommitmentBids, EnergyBids
from nysettle_schemas.dispatch_inputs import DAY_AHEAD_INPUTS, REAL_TIME_INPUTS
from nysettle_schemas.rights import RentShares, Tccs

_GRID: tuple[type[Table], ...] = (
    auction.AuctionPoints,
    auction.Interfaces,
    auction.Ratings,
    auction.Regulators,
    auction.DcLines,
    auction.ParallelFlows,
)
_BIDS: tuple[type[Table], ...] = (*DAY_AHEAD_INPUTS, EnergyBids, CommitmentBids)
_RIGHTS: tuple[type[Table], ...] = (Tccs, RentShares)


@dataclass(frozen=True, eq=False)
class MarketDay:
    folder: Path
    settings: Settings
    hours: Hours
    grid: Grid
    locations: Locations
    outages: Outages
    units: Units
    bids: Bids
    loads: Loads
    trades: Trades
    requirements: list[Requirement]
    penalties: Penalties
    reference_levels: pl.DataFrame
    rules: list[Rule]
    rights: dict[type[Table], pl.DataFrame]
    """TCCs and rent shares, which only settlement uses."""
    digests: dict[str, str]
    """Of what each input says about the day-ahead market, in whatever order."""
    warnings: list[str]

    @cached_property
    def at_buses(self) -> csc_array:
        at, trades = self.locations.injections, self.trades.rows
        moved = at(trades["injects"].to_list()) - at(trades["withdraws"].to_list())
        return csc_array(hstack([at(self.units.rows["bus"].to_list()), moved, at(self.loads.rows["bus"].to_list())]))

    @cached_property
    def parallel_mw(self) -> Floats:
        """By bus and hour."""
        day, injections = self.hours.day, {}
        for hours in ("on_peak", "off_peak"):
            flows = self.grid.parallel_flows.filter(in_force(Term(day, day, hours))).sort("poi", "pow", "mw")
            injections[hours] = self.grid.points.transfers(flows["poi"], flows["pow"]) @ (flows["mw"].to_numpy() / MW)
        on_peak = pl.select(is_on_peak(pl.lit(pl.Series(self.hours.starts)))).to_series().to_numpy()
        return np.asarray(np.where(on_peak, injections["on_peak"][:, None], injections["off_peak"][:, None]))


def read_market_day(folder: Path, names: Names = None) -> MarketDay:
    check_local_input(folder)
    file = folder / SETTINGS_FILE
    settings, points = read_settings(file), read_optional(folder, auction.AuctionPoints, names)
    grid, hours = read_grid(file, settings, points, names), Hours(settings.day)
    for branch in grid.network.branches:
        if settings.losses and branch.in_service and branch.resistance < 0:
            raise NysettleError(
                f"{folder / settings.network}: branch {branch.name} has a negative resistance. "
                f"Correct it, or set losses = false in {SETTINGS_FILE}."
            )
    tables = {model: read_table(folder, model, names) for model in _BIDS}
    for model in (dispatch_inputs.Units, dispatch_inputs.Demand, EnergyBids):
        if not tables[model].present:
            raise NysettleError(
                f"{folder} has no {tables[model].path.name}. Add it; docs/dispatch.md gives its columns."
            )
    locations = Locations(grid, points)
    units = read_units(tables[dispatch_inputs.Units], locations)
    bid_files = EnergyBids, CommitmentBids, dispatch_inputs.StartUpCosts, dispatch_inputs.ReserveBids
    bids, transactions = (
        read_bids(units, hours, *(tables[model] for model in bid_files)),
        tables[dispatch_inputs.Transactions],
    )
    loads = read_loads(tables[dispatch_inputs.Demand], transactions, hours, locations, units)
    needs = tables[dispatch_inputs.Requirements], tables[dispatch_inputs.DemandCurves]
    offering = np.asarray(bids.offers.any(axis=1))
    requirements, penalties = read_requirements(*needs, hours, locations, units, offering, settings.shortage)
    levels = numbered(without_repeats(tables[dispatch_inputs.ReferenceLevels], "row", "position"), units.names, UNITS)
    rights = {model: read_optional(folder, model, names) for model in _RIGHTS}
    locations.refuse_unknown(rights[Tccs], "poi", "pow")
    warnings = [*_unread_files(folder, settings), *grid_warnings(grid)]
    if (dearest := bids.price.max()) >= penalties.energy.price[0]:
        warnings.append(
            f"A unit bids ${dearest:,.2f}, and load is shed at ${penalties.energy.price[0]:,.2f}, so that bid is never "
            "taken first. Raise energy_price under [shortage], or the demand curve of energy."
        )
    if offering.any() and not requirements:
        warnings.append(f"Units offer reserves, and nothing requires any. Add requirements.csv to {folder}.")
    return MarketDay(
        folder,
        settings,
        hours,
        grid,
        locations,
        Outages(file, settings.outages, grid, hours, units.names),
        units,
        bids,
        loads,
        read_trades(transactions, hours, locations, units, loads),
        requirements,
        penalties,
        levels.rows,
        read_rules(tables[dispatch_inputs.LocalRules], units),
        {model: table.rows for model, table in rights.items() if table.present},
        _digests(settings, grid, tables | rights),
        warnings,
    )


def read_table(folder: Path, model: type[Table], names: Names = None) -> Read:
    table = as_numbers(read_optional(folder, model, names))
    return table if table.present else Read(folder / file_name(model), table.rows, False)


def file_name(model: type[Table]) -> str:
    return f"{model.sql_name().replace('_', '-')}.csv"


def digest_of(table: Read) -> str:
    return _digest(table.rows.drop("row").sort(pl.all()).write_csv())


def _digests(settings: Settings, grid: Grid, tables: Mapping[type[Table], Read]) -> dict[str, str]:
    planned = tuple(each for each in settings.outages if not each.forced)
    day_ahead = msgspec.structs.replace(settings, outages=planned, curtail=Curtail(), gap=None)
    described = (
        grid.network,
        grid.weights,
        grid.contingencies,
        grid.changes,
        sorted(grid.parallel_flows.rows(), key=str),
    )
    digests = {file_name(model): digest_of(table) for model, table in tables.items() if table.present}
    return digests | {SETTINGS_FILE: _digest(repr(day_ahead)), "the network": _digest(repr(described))}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _unread_files(folder: Path, settings: Settings) -> Iterator[str]:
    """An optional file with a slip in its name would otherwise be passed over in silence."""
    models = (*_GRID, *_BIDS, *_RIGHTS, *REAL_TIME_INPUTS)
    for path in sorted(folder.iterdir()):
        known = Path(usual_name(path)).stem in {model.sql_name() for model in models}
        if path.suffix.lower() in SUFFIXES and not known and path.name != settings.contingencies:
            yield f"{path} is not read by this command.{nearest(path.name, map(file_name, models))}"
