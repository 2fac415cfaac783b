"""Whose lines an open refused file bears on. It holds back a whole day from a settle, and only those from a flash."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import polars as pl

from nysettle.engine.lacks import REAL_TIME_TABLES, as_lacks
from nysettle.engine.price_lacks import as_unsound
from nysettle.market.inputs import Inputs
from nysettle.market.options import Options
from nysettle.tariff.prices.rules import ANCILLARY_TABLES, POSTED, PRICE_TABLES
from nysettle.warehouse.doubt_records import Refusal
from nysettle.warehouse.state import State
from nysettle_schemas.tables import STORED_TABLES

_CLAIMED = pl.Schema({"market_day": pl.Date(), "subject": pl.List(pl.String)})


def refused_inputs(state: State, inputs: Inputs, options: Options) -> tuple[pl.DataFrame, pl.DataFrame]:
    """As `LACKS`, and as `UNSOUND` prices."""
    days = inputs.days["market_day"].to_list()
    disputed = [
        (day, each.holding, f"one holder: a refused file has overlapping holdings of {each.reason}")
        for found in state.disputes.values()
        for each in found
        for day in days
        if each.first_day <= day <= each.last_day
    ]
    schema = {"market_day": pl.Date, "position": pl.String, "missing": pl.String}
    lacks = [as_lacks(pl.DataFrame(disputed, schema, orient="row"))]
    unsound = [as_unsound(lacks[0].clear())]
    holding = {each for day in days for each in state.refusals.holding(day, options.scope, options.tariff)}
    lifted = _lifted(state)
    for number, refusal in state.refusals.open.items():
        if refusal not in holding:
            continue
        rows = _claimed(refusal, inputs).filter(~pl.col("market_day").is_in(lifted[number]))
        if refusal.table in PRICE_TABLES:
            unsound.append(_prices(refusal.table, rows))
        if refusal.table not in PRICE_TABLES or refusal.table == "locations":
            lacks += _lacks(refusal.table, rows, inputs)
    return pl.concat(lacks), pl.concat(unsound)


def unplaced_refusals(state: State, options: Options) -> dict[int, Refusal]:
    """Those that may have had rows for any day. A daily report that a sound copy has followed had none for others."""
    lifted = _lifted(state)
    return {
        number: refusal
        for number, refusal in state.refusals.unplaced(options.scope, options.tariff).items()
        if not (
            lifted[number] and all(c.first_day == c.last_day and c.last_day in lifted[number] for c in refusal.claims)
        )
    }


def _lifted(state: State) -> defaultdict[int, list[date]]:
    """By refusal, the days on which a later unfinished copy of its report stands in for it."""
    days = defaultdict(list)
    for kept in state.unfinished.values():
        for number in kept.lifts:
            days[number].append(kept.market_day)
    return days


def _claimed(refusal: Refusal, inputs: Inputs) -> pl.DataFrame:
    """A row for each day and subject, with a column for each part of the subject. One that was not read is empty."""
    claims = [
        (day, claim.subjects or ("",))
        for claim in refusal.claims
        for day in inputs.days["market_day"]
        if claim.first_day <= day <= claim.last_day
    ]
    parts = pl.col("subject").str.split("\x1f")
    keys = STORED_TABLES[refusal.table].keys()
    subject = keys.subject if keys.timed else keys.group
    named = {name: parts.list.get(at, null_on_oob=True).replace("", None) for at, name in enumerate(subject)}
    rows = pl.DataFrame(claims, _CLAIMED, orient="row").explode("subject")
    rows = rows.select("market_day", **named, missing=pl.lit(f"{refusal.name}, which was refused"))
    if refusal.table in REAL_TIME_TABLES:
        rows = rows.with_columns(market=pl.lit("RT"))
    return rows.with_columns(pl.col("ptid").cast(pl.Int32, strict=False)) if "ptid" in rows else rows


def _prices(table: str, rows: pl.DataFrame) -> pl.DataFrame:
    if table not in POSTED.about:
        return as_unsound(rows, ptid=pl.lit(None), posted=pl.lit(False))
    return as_unsound(rows, market=pl.lit("RT" if table in REAL_TIME_TABLES else "DA"))


def _lacks(table: str, rows: pl.DataFrame, inputs: Inputs) -> Iterator[pl.DataFrame]:
    """Its whole day is held: in a row that could not be read, the hour may be the slip."""
    real_time = pl.col("market").is_in(["HA", "RT"]).fill_null(False) if "market" in rows else pl.lit(False)
    book = inputs.positions
    if table == "locations":
        for end in ("ptid", "poi", "pow"):
            yield as_lacks(rows.join(book.select("market_day", "position", ptid=end), on=["market_day", "ptid"]))
    elif table in ("zonal_load", "hourly_zonal_load"):
        users = book.filter(pl.col("zone_load_share").is_not_null() | (pl.col("meter_shape") == "zone"))
        yield as_lacks(rows.join(users, on="market_day").unique(), table=table, real_time=True)
    elif table in ANCILLARY_TABLES:
        yield as_lacks(rows.drop("ptid").unique(), table=table, real_time=real_time, named=False)
    else:
        whose = next((pl.col(name) for name in ("position", "tcc", "expansion") if name in rows), None)
        yield as_lacks(rows, position=whose, table=table, real_time=real_time).unique()
