"""The positions in force, and each one's schedules hour by hour."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_hours, within_day
from nysettle.market.frames import looked_up

POSITION = ["market_day", "position"]


def number_positions(positions: pl.DataFrame) -> pl.DataFrame:
    """One row for each position and day, numbered by `entry`, with the entries of its source and sink."""
    numbered = positions.sort(POSITION).with_row_index("entry")
    for end, kind in (("source", "generator"), ("sink", "load")):
        ends = numbered.filter(pl.col("kind").is_in([kind, "hub"]))
        ends = ends.select("market_day", **{end: "position", f"{end}_entry": "entry"})
        numbered = numbered.join(ends, on=["market_day", end], how="left", maintain_order="left")
    return numbered.with_columns(
        pl.col("tolerance_mw").fill_null(0),
        pl.col("services_customer").fill_null(True),
        pl.col("follows_output").fill_null(False),
    )


def of_positions(rows: pl.DataFrame, positions: pl.DataFrame, days: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """Those of a table's intervals that belong to `positions`, within their days, with the `entry` and `columns`."""
    return within_day(looked_up(rows, positions.select(*POSITION, "entry", *columns), POSITION), days)


def exemptions(positions: pl.DataFrame) -> pl.DataFrame:
    """One row for each `entry` and name in its `exempt`, which is `folded` too."""
    names = positions.drop_nulls("exempt").select(*POSITION, "entry", pl.col("exempt").str.split("+")).explode("exempt")
    return names.with_columns(folded=folded_charge(pl.col("exempt"))).filter(pl.col("folded") != "")


def folded_charge(name: pl.Expr) -> pl.Expr:
    """A charge's name, without case or spacing."""
    return name.str.to_lowercase().str.replace_all(r"[\s_-]+", "")


def fold_charge(name: str) -> str:
    """The same, for a declared name."""
    return name.replace("_", "")


def hourly_schedules(positions: pl.DataFrame, schedules: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """One row for each entry and hour, with `da`, `ha`, and what was supplied of each.

    With no DA row the schedule is 0, and with no HA row the DA row stands in.
    """
    rows = schedules.join(positions.select(*POSITION, "entry"), on=POSITION).rename({"hour_beginning": "hour_start"})
    supplied = pl.col("supplied_mwh").fill_null(pl.col("scheduled_mwh"))
    keys = ["entry", "hour_start"]
    day_ahead = rows.filter(market="DA").select(*keys, da="scheduled_mwh", da_supplied=supplied)
    hour_ahead = rows.filter(market="HA").select(
        *keys, "curtailed_bid", "reserves", ha="scheduled_mwh", ha_supplied=supplied
    )
    facts = "entry", "market_day", "kind", "ptid", "poi", "pow", "source_entry", "sink_entry"
    return (
        positions.select(*facts, "zone_load_share", "services_customer", "follows_output")
        .join(day_hours(days), on="market_day", maintain_order="left_right")
        .join(day_ahead, on=keys, how="left", maintain_order="left")
        .join(hour_ahead, on=keys, how="left", maintain_order="left")
        .with_columns(pl.col("da", "da_supplied").fill_null(0), pl.col("reserves").fill_null(False))
        .with_columns(pl.col("ha").fill_null(pl.col("da")), pl.col("ha_supplied").fill_null(pl.col("da_supplied")))
    )


def scheduled_hours(positions: pl.DataFrame, schedules: pl.DataFrame, days: pl.DataFrame, market: str) -> pl.DataFrame:
    """What is due of a charge on every hour, from the inputs alone: a line for each, and day-ahead the MWh."""
    due = positions.join(days, on="market_day").select(
        *POSITION, "kind", lines=(pl.col("day_end") - pl.col("day_start")) // HOUR
    )
    if market == "RT":
        return due.with_columns(mwh=pl.lit(None, pl.Int64))
    sums = schedules.group_by(*POSITION, "market").agg(mwh=pl.col("scheduled_mwh").abs().sum()).filter(market="DA")
    mwh = pl.when(pl.col("kind") != "hub").then(pl.col("mwh").fill_null(0))
    return due.join(sums.drop("market"), on=POSITION, how="left").with_columns(mwh=mwh)
