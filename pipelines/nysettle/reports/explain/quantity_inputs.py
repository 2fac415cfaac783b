"""The schedules, readings, shapes and caps that a line's quantity is made from."""

import polars as pl

from nysettle.market.clock import whole_hour
from nysettle.market.inputs import Inputs
from nysettle.reports.sources import PRICED_MW, Links, rows_behind
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.capping import CAP_RULE

_SPAN = ("interval_start", "interval_end")
_ACTUAL = ("actual_mw", "shaped_by", "shape_mw", "base_point_mw", "agc_mw", "band_mw", "penalty_limit_mw")
_CAP = ("cap_rule", "cap_mw", "mw")


def quantity_steps(links: Links, inputs: Inputs, book: Book) -> pl.DataFrame:
    """Steps in the engine's units, each with its `line`."""
    named = pl.concat(keys.select("position") for keys in links["positions"]).collect().to_series()
    involved = pl.col("position").is_in(named.implode())
    positions = inputs.positions.filter(involved).select("position", "ptid", "tolerance_mw", "zone_load_share")
    schedules = inputs.schedules.filter(involved).with_columns(**whole_hour("hour_beginning"), schedule="market")
    tolerance = pl.when(pl.col("cap_mw").is_not_null()).then(pl.col("tolerance_mw").fill_null(0))
    capped = (
        book.readings.select("market_day", "position", *_SPAN, "meter_mw", "cap_mw", "mw")
        .filter(involved)
        .join(positions, on="position")
        .with_columns(
            mw=pl.when(inputs.rulebook == "2008").then("mw"),
            tolerance_mw=tolerance,
            base_point_mw=pl.col("cap_mw") - tolerance,
        )
    )
    zonal = {
        "zonal_load": inputs.zonal_load,
        "hourly_zonal_load": inputs.hourly_zonal_load.with_columns(**whole_hour("hour_beginning")),
    }
    sharing = positions.drop_nulls("zone_load_share")

    def step(name: str, table: str, rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
        found = rows_behind(links[table], rows.with_columns(term="position"), "term", *_SPAN, *columns)
        return found.with_columns(step=pl.lit(name)).sort("interval_start", "term", columns[0])

    found = [
        step("schedule", "schedules", schedules, "schedule", "scheduled_mwh", "supplied_mwh", "curtailed_bid"),
        step("reading", "meter", capped, "meter_mw", "base_point_mw", "tolerance_mw", "cap_mw", "mw"),
        *(
            step("zonal_load", table, rows.join(sharing, on="ptid"), "load_mw", "zone_load_share")
            for table, rows in zonal.items()
        ),
    ]
    if inputs.rulebook == "current":
        own = pl.col("entry").is_in(book.positions.filter(involved)["entry"].implode())
        output = book.output.filter(own).with_columns(cap_rule=CAP_RULE)
        loads = (
            book.shaping.steps.filter(own)
            .drop_nulls("shaped_by")
            .join(book.positions.filter(kind="load"), on="entry", how="semi")
        )
        actual = pl.concat([output, loads.rename({"mw": "actual_mw"})], how="diagonal")
        actual = actual.hstack(book.positions.select("market_day", "position")[actual["entry"]])
        priced = step("actual", PRICED_MW, actual, *_ACTUAL, *_CAP)
        uncapped = step("actual", "meter", actual.drop_nulls("resource"), *_ACTUAL)
        found += [priced, uncapped.join(priced, on=["line", "term"], how="anti", maintain_order="left")]
    return pl.concat(found, how="diagonal_relaxed")
