"""Each position's figures and worst hours, from an excerpt. The page, the export and the API share them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl

from nysettle.market.calendar import TIME_ZONE
from nysettle.market.locations import is_zone, with_zones, zone_name
from nysettle.reports.assets.cap import capped_hours
from nysettle.reports.explain.commands import explain_command
from nysettle.reports.shown import Shown
from nysettle.tariff.charges.deviation import deviation
from nysettle.tariff.charges.energy import energy
from nysettle.tariff.charges.replacement_energy import replacement_energy
from nysettle.tariff.charges.transmission_usage import transmission_usage
from nysettle.warehouse.versions import is_number
from nysettle_schemas.book import POSITION_KINDS

WHO = ["participant", "position", "position_kind"]
WORST_HOURS = 3
_CHARGES = {"energy": energy, "usage": transmission_usage, "shortfall": replacement_energy, "deviation": deviation}
_DAYS = f"""
    SELECT market_day, participant, position, position_kind, charge, max(ptid) AS ptid,
        sum(billed_mwh)::DECIMAL(18, 4) AS billed_mwh, sum(total_usd)::DECIMAL(18, 2) AS total_usd,
        bool_or(estimated) AS estimated
    FROM charges WHERE position_kind IN {POSITION_KINDS} GROUP BY ALL
"""
_HELD = """
    SELECT market_day, participant, position, kind AS position_kind, ptid, zone,
        CASE kind WHEN 'generator' THEN resource END AS resource, status = 'published' AS fresh
    FROM positions JOIN day_status ON version IS NOT NULL
        AND market_day >= coalesce(start_date, market_day) AND market_day <= coalesce(end_date, market_day)
"""
_LOCATED = "SELECT market_day, ptid, zone FROM locations, day_status WHERE version IS NOT NULL"
_WORST = f"""
    SELECT participant, position, position_kind, hour_start,
        (coalesce(imbalance_cost_usd, 0) + coalesce(cap_usd, 0) + deviation_usd)::DECIMAL(18, 2) AS cost_usd,
        imbalance_cost_usd::DECIMAL(18, 2) AS imbalance_cost_usd, cap_usd::DECIMAL(18, 2) AS cap_usd, deviation_usd,
        da_mwh, rt_mwh, total_usd
    FROM asset_hours
    QUALIFY row_number() OVER (
        PARTITION BY participant, position, position_kind ORDER BY cost_usd DESC, total_usd DESC, hour_start
    ) <= {WORST_HOURS}
    ORDER BY cost_usd DESC, total_usd DESC, position, hour_start
"""


@dataclass(frozen=True)
class Assets:
    """`meanings.py` defines the columns."""

    positions: pl.DataFrame
    charges: pl.DataFrame
    worst_hours: pl.DataFrame

    @property
    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {"assets": self.positions, "asset_charges": self.charges, "worst_hours": self.worst_hours}


def assets(connection: duckdb.DuckDBPyConnection, shown: Shown, folder: str | os.PathLike[str] | None) -> Assets:
    """`folder` is the warehouse as the user named it, if she did, for the `explain` commands."""
    daily = connection.sql(_DAYS).pl()
    held = connection.sql(_HELD).pl()
    held = shown.excerpt.tagging.applied(held).select(held.columns) if shown.excerpt.tagging else held
    capped = _capped(shown, daily, held)
    # One that trades only by bilateral may have no line of its own.
    silent = held.filter("fresh", pl.col("position_kind").is_in(["generator", "load"])).select("market_day", *WHO)
    tables = {
        "asset_kinds": pl.DataFrame({"kind": POSITION_KINDS}),
        "asset_days": _days(pl.concat([daily, capped, silent], how="diagonal"), held, connection.sql(_LOCATED).pl()),
        "capped_hours": capped,
    }
    for name, rows in tables.items():
        connection.register(name, rows.to_arrow())
    for variable, rule in _CHARGES.items():
        connection.execute(f"SET VARIABLE {variable} = ?", [rule.name])
    connection.execute(_sql("hours"))
    worst = connection.sql(_WORST).pl()
    return Assets(
        connection.sql(_sql("positions")).pl(),
        daily.group_by(*WHO, "charge")
        .agg(pl.sum("billed_mwh").cast(pl.Decimal(18, 4)), pl.sum("total_usd").cast(pl.Decimal(18, 2)))
        .sort("position", "participant", "position_kind", "charge"),
        worst.with_columns(explain=_explain(shown, folder)),
    )


def _sql(name: str) -> str:
    return Path(__file__).with_name(f"{name}.sql").read_text("utf-8")


def _capped(shown: Shown, daily: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    """Those hours of the excerpt's generators. One whose cap was 0 all day may have no line."""
    whose = pl.concat(
        rows.filter(position_kind="generator").select("market_day", *WHO, "ptid").drop_nulls() for rows in (daily, held)
    ).unique(["market_day", "position"], keep="first")
    days = set(whose["market_day"].unique())
    hours = capped_hours(shown.warehouse, {day: each for day, each in shown.chosen.items() if day in days})
    hours = hours.with_columns(market_day=pl.col("hour_start").dt.convert_time_zone(TIME_ZONE).dt.date())
    return hours.join(whose, on=["market_day", "position"])


def _days(lines: pl.DataFrame, held: pl.DataFrame, located: pl.DataFrame) -> pl.DataFrame:
    """One row for each position and day, with its zone. An import or export at a neighbour is in that one's."""
    days = lines.group_by("market_day", *WHO).agg(
        pl.max("ptid"), pl.sum("total_usd"), pl.col("estimated").any(), kind=pl.first("position_kind")
    )
    days = days.join(held, on=["market_day", *WHO], how="left", suffix="_now", validate="1:1")
    # On a stale day, a position may have moved since its lines were settled.
    days = days.with_columns(
        pl.coalesce("ptid", "ptid_now"),
        zone=pl.when(pl.coalesce("ptid", "ptid_now") == pl.col("ptid_now")).then("zone"),
    )
    zone = pl.coalesce("zone_ptid", pl.when(is_zone(pl.col("ptid"))).then("ptid"))
    return with_zones(days, located).with_columns(zone_ptid=zone, zone=zone_name(zone))


def _explain(shown: Shown, folder: str | os.PathLike[str] | None) -> pl.Expr:
    version: pl.Expr | str | None = shown.name
    if shown.name is not None and is_number(shown.name):
        # A day with fewer versions than the number shows its latest.
        own = {day: str(published.version.version) for day, published in shown.chosen.items()}
        version = pl.col("hour_start").dt.convert_time_zone(TIME_ZONE).dt.date().replace_strict(own)
    options = {"-w": None if folder is None else str(Path(folder).expanduser()), "--version": version}
    return explain_command(pl.col("hour_start").dt.epoch("s"), options)
