"""Reads the finished hours that were kept of unfinished real-time reports. They are no input of any settled day."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_bounds
from nysettle.market.errors import Damaged
from nysettle.market.exact import to_integers
from nysettle.market.inputs import Inputs
from nysettle.warehouse.parts import read_parts
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.tables import STORED_TABLES

_LOCATION = ["market_day", "ptid"]
_START, _END = pl.col("interval_start"), pl.col("interval_end")


@dataclass
class FinishedHours:
    prices: dict[str, pl.DataFrame] = field(default_factory=dict)
    """By table, as `Inputs` has it."""
    unsure: set[date] = field(default_factory=set)
    """The days on which those hours have a price that may be advisory."""
    damaged: set[date] = field(default_factory=set)


def finished_hours(warehouse: Warehouse, inputs: Inputs, longest: int) -> FinishedHours:
    """At the locations that no finished report prices. `longest` is the most seconds that an interval may last."""
    found, days = FinishedHours(), set(inputs.days["market_day"])
    for (table, day, _), kept in warehouse.state.unfinished.items():
        if not kept.part or day not in days or STORED_TABLES[table].keys().rulebook not in (None, inputs.rulebook):
            continue
        try:
            rows = to_integers(read_parts(warehouse.root, [kept.part]))
        except Damaged:
            found.damaged.add(day)
            continue
        finished = inputs.frames[table]
        rows = before_any_gap(rows.join(finished, on=_LOCATION, how="anti"), day, longest)
        found.unsure.update(rows.filter("unsure")["market_day"])
        rows = rows.with_columns(ingest=0, file=0, row=0, carried=False).select(finished.columns).cast(finished.schema)
        found.prices[table] = pl.concat([found.prices.get(table, finished.clear()), rows])
    return found


def before_any_gap(rows: pl.DataFrame, day: date, longest: int) -> pl.DataFrame:
    """Each location's whole hours, from midnight."""
    reached = _END.shift().over("ptid").fill_null(day_bounds([day])["day_start"].item())
    rows = rows.sort("interval_end", "ptid").with_columns(broken=(reached != _START) | (longest < _END - _START))
    rows = rows.filter(pl.col("broken").cum_sum().over("ptid") == 0)
    # An interval may run across the end of the last whole hour.
    return rows.with_columns(_END.clip(upper_bound=_END.max().over("ptid") // HOUR * HOUR)).filter(_START < _END)
