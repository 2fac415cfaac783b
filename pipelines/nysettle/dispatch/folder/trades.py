"""Loads and transactions, from demand.csv and transactions.csv."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from nysettle.auction.files import Read
from nysettle.dispatch.folder.hours import Hours, numbered, without_repeats
from nysettle.dispatch.folder.locations import Locations
from nysettle.dispatch.folder.units import UNITS, Units
from nysettle.market.errors import NysettleError
from nysettle.network.model import Floats

MOST_LOADS, MOST_BLOCKS = 20_000, 200_000
_KIND, _SOURCE, _SINK = pl.col("kind"), pl.col("source"), pl.col("sink")
BILATERAL, VIRTUAL = _KIND == "bilateral", _KIND.str.starts_with("virtual")
_TERMS = ("participant", "kind", "bus", "poi", "pow", "source", "sink", "firm", "priority", "min_run", "unscheduled")


@dataclass(frozen=True, eq=False)
class Loads:
    rows: pl.DataFrame
    """`position`, `participant` and `bus`, in order of position."""
    bid_mw: Floats
    forecast_mw: Floats
    """NaN where none is given."""

    @cached_property
    def names(self) -> list[str]:
        return self.rows["position"].to_list()


@dataclass(frozen=True, eq=False)
class Trades:
    rows: pl.DataFrame
    """One for each position. It `injects` and `withdraws` at points, where no `unit` or `load` of the market does."""
    blocks: pl.DataFrame
    """`place`, `hour`, `bid_mw` and `bid_price`, with the columns of its position's row."""


def read_loads(table: Read, trades: Read, hours: Hours, locations: Locations, units: Units) -> Loads:
    """A load that only bids with a price cap is among them too."""
    table = without_repeats(hours.own_rows(table), "bid for this hour", "position", "hour")
    locations.refuse_unknown(table, "bus")
    _refuse_changes(table, "participant", "bus")
    table.refuse(
        pl.col("position").is_in(units.names), f"{{}} is a unit in {UNITS}. Give the load another id.", "position"
    )
    capped = hours.own_rows(trades).rows.filter(kind="load").drop_nulls("bus")
    rows = pl.concat(each.select("position", "participant", "bus") for each in (table.rows, capped))
    rows = rows.unique("position", keep="first").sort("position")
    if not 0 < len(rows) <= MOST_LOADS:
        raise NysettleError(f"{table.path} has {len(rows):,} loads. Give from 1 to {MOST_LOADS:,}.")
    names = rows["position"].to_list()
    table = numbered(table, names, "")
    bid_mw, forecast_mw = (hours.spread(table.rows, "place", len(names), name) for name in ("bid_mw", "forecast_mw"))
    gaps = np.isnan(bid_mw)
    hours.refuse_gaps(table, gaps & ~gaps.all(axis=1, keepdims=True), names, "add the row, with 0 if it takes nothing.")
    return Loads(rows, np.nan_to_num(bid_mw), forecast_mw)


def read_trades(table: Read, hours: Hours, locations: Locations, units: Units, loads: Loads) -> Trades:
    table, position = hours.own_rows(table), pl.col("position")
    if len(table.rows) > MOST_BLOCKS:
        raise NysettleError(f"{table.path} has {len(table.rows):,} blocks. Give at most {MOST_BLOCKS:,}.")
    flags = (
        pl.col("firm").fill_null(~pl.col("unscheduled").fill_null(False)),
        pl.col("min_run", "unscheduled").fill_null(False),
    )
    table = Read(table.path, table.rows.with_columns(*flags, pl.col("priority").fill_null(1)))
    table.refuse(
        ~pl.struct("position", "hour", "bid_price").is_first_distinct(),
        "{} has a block at this price and hour above. Keep one row, with the MW that it wants in all.",
        "position",
    )
    table.refuse(~BILATERAL & pl.col("bus").is_null(), "it has no bus. Give the bus or point at which it is priced.")
    table.refuse(
        pl.when(BILATERAL)
        .then(pl.col("bus").is_not_null())
        .otherwise(pl.any_horizontal(pl.col("poi", "pow", "source", "sink").is_not_null())),
        "a bilateral has a poi and a pow, and any other kind only a bus. Empty the other cells, or change the kind.",
    )
    table.refuse(
        BILATERAL & ~pl.struct("position", "hour").is_first_distinct(),
        "bilateral {} has another row for this hour above. Give each schedule its own id.",
        "position",
    )
    table.refuse(
        position.is_in(units.names) | (position.is_in(loads.names) & (_KIND != "load")),
        "{} is the id of a unit or a load. Give it another.",
        "position",
    )
    table.refuse(pl.col("unscheduled") & pl.col("firm"), "an unscheduled flow is never firm. Correct one of the two.")
    table.refuse(
        ~pl.col("firm") & (VIRTUAL | (_KIND == "load")), "a {} takes no transmission service. Empty `firm`.", "kind"
    )
    table.refuse(
        pl.col("unscheduled") & (_SOURCE.is_not_null() | _SINK.is_not_null()),
        "an unscheduled flow has no source or sink in the market. Give only its poi and pow.",
    )
    locations.refuse_unknown(table, "bus", "poi", "pow")
    table = Read(table.path, table.rows.with_columns(served=pl.when(_KIND == "load").then(position).otherwise(_SINK)))
    table = _at_its_end(table, "source", "poi", "unit", units.rows, UNITS)
    table = _at_its_end(table, "served", "pow", "load", loads.rows, "demand.csv")
    table.refuse(
        BILATERAL & pl.any_horizontal(pl.col("poi", "pow").is_null()),
        "a bilateral needs both ends. Give a source or a poi, and a sink or a pow.",
    )
    table.refuse(
        _SOURCE.is_in([name for name, held in zip(units.names, units.is_storage, strict=True) if held]),
        "{} is storage, which cannot be a bilateral's source here. Name a generator.",
        "source",
    )
    owner = position.replace_strict(loads.names, loads.rows["participant"], default=None)
    table.refuse(
        pl.col("participant") != owner, "{} has another participant in demand.csv. Make them agree.", "position"
    )
    _refuse_changes(table, *_TERMS)
    sells = _KIND.is_in(["import", "virtual_supply"])
    rows = table.rows.with_columns(
        injects=pl.when(sells).then("bus").when(BILATERAL & _SOURCE.is_null()).then("poi"),
        withdraws=pl.when(~sells & ~BILATERAL).then("bus").when(BILATERAL & _SINK.is_null()).then("pow"),
        place=position.rank("dense").cast(pl.Int64) - 1,
    ).sort("place", "hour", "bid_price")
    positions = rows.unique("place", keep="first", maintain_order=True)
    return Trades(positions.select("position", *_TERMS, "unit", "load", "injects", "withdraws"), rows)


def _at_its_end(table: Read, name: str, end: str, to: str, others: pl.DataFrame, file: str) -> Read:
    """Adds the place of the unit or load that a row names, which must sit at that end of it."""
    rows = numbered(table, others["position"].to_list(), file, name, to).rows
    rows = rows.with_columns(sits=others["bus"].gather(rows[to]))
    Read(table.path, rows).refuse(
        pl.coalesce(end, "bus") != pl.col("sits"),
        f"{{}} sits at {{}} in {file}. Put it at the same point here.",
        name,
        "sits",
    )
    return Read(table.path, rows.with_columns(pl.col(end).fill_null(pl.when(BILATERAL).then("sits"))))


def _refuse_changes(table: Read, *columns: str) -> None:
    for name in columns:
        table.refuse(
            pl.col(name).ne_missing(pl.col(name).first().over("position")),
            f"{{}} has another {name} above. Make them agree, or give each its own id.",
            "position",
        )
