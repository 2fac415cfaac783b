"""The last checks, on the tables that are about to be published. They hold unless this program is wrong."""

from collections.abc import Mapping, Sequence

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import clock
from nysettle.market.findings import Finding, finding
from nysettle.market.frames import streamed
from nysettle.market.inputs import Inputs
from nysettle.tariff.charges.residuals import UNALLOCATED
from nysettle.tariff.lines import MONEY, Segments
from nysettle_schemas.base import Table
from nysettle_schemas.validation import violations

_BUG = "This is a fault in nysettle: please report it."
_ON_PEAK_HOURS = 16


def tables_fit_their_models(tables: Mapping[type[Table], pl.DataFrame]) -> list[Finding]:
    """pandera's checks. A figure too large for its column arrives as null, and is caught here."""
    found = []
    for table, rows in tables.items():
        faults = [pl.DataFrame(schema={"market_day": pl.Date, "item": pl.String})]
        for broken in violations(table, rows):
            cause = "it is too large to store." if broken.rows[broken.column].has_nulls() else broken.message
            about = next(column for column in ("position", "ptid", "market") if column in rows)
            item = pl.format("{} of '{}': {}", pl.lit(broken.column), about, pl.lit(cause.rstrip(".")))
            faults.append(broken.rows.select("market_day", item=item))
        message = f"The {table.sql_name()} table breaks its model: {{}}. Check the size and units of the day's inputs."
        found.append(
            finding(f"{table.sql_name()}_fit_their_model", "refused", pl.concat(faults), pl.col("item"), message)
        )
    return found


def quantities_are_priced(all_segments: Sequence[Segments]) -> Finding:
    unpriced = pl.concat(
        segments.accounts[
            segments.rows["entry"].filter(~segments.rows["priced"] & (segments.rows["mw"] != 0))
        ].with_columns(line=pl.lit(f"{segments.market} {segments.charge}"))
        for segments in all_segments
    )
    return finding(
        "quantities_are_priced",
        "refused",
        unpriced,
        pl.format("{} of '{}'", "line", "position"),
        f"A quantity has no price: {{}}. {_BUG}",
    )


def positions_are_settled(inputs: Inputs, sums: Sequence[tuple[Segments, pl.DataFrame]]) -> Finding:
    """Counts each holding's lines against its hours, and its day-ahead MWh against its schedules, from the inputs."""
    hours = (pl.col("day_end") - pl.col("day_start")) // HOUR
    on_peak = pl.when(pl.col("market_day").dt.weekday() <= 5).then(_ON_PEAK_HOURS).otherwise(0)
    tcc_hours = (
        pl.when(pl.col("hours") == "on_peak")
        .then(on_peak)
        .when(pl.col("hours") == "off_peak")
        .then(hours - on_peak)
        .otherwise(hours)
    )
    keys = ["market_day", "position", "market", "charge"]
    scheduled = inputs.schedules.group_by(keys[:3]).agg(mwh=pl.col("scheduled_mwh").abs().sum()).filter(market="DA")
    positions = (
        inputs.positions.join(inputs.days, on="market_day")
        .join(pl.DataFrame({"market": ["DA", "RT"]}), how="cross")
        .join(scheduled, on=keys[:3], how="left")
        .select(
            *keys[:3],
            charge=pl.when(pl.col("kind") == "bilateral").then(pl.lit("tuc")).otherwise(pl.lit("lbmp")),
            due=hours,
            mwh=pl.when(pl.col("market") == "DA").then(pl.col("mwh").fill_null(0)),
        )
    )
    tccs = inputs.tccs.join(inputs.days, on="market_day").select(
        "market_day",
        position="tcc",
        market=pl.lit("DA"),
        charge=pl.lit("tcc"),
        due=tcc_hours,
        mwh=tcc_hours * pl.col("mw"),
    )
    settled = pl.concat(_totals(segments, rows) for segments, rows in sums)
    wrong = (
        pl.concat([positions, tccs])
        .join(settled, on=keys, how="left")
        .filter((pl.col("lines").fill_null(0) != pl.col("due")) | (pl.col("billed").fill_null(0) != pl.col("mwh")))
    )
    return finding(
        "positions_are_settled",
        "refused",
        wrong,
        pl.format("{} {} of '{}'", "market", "charge", "position"),
        f"The lines do not match the hours in force or the schedule: {{}}. {_BUG}",
    )


def _totals(segments: Segments, sums: pl.DataFrame) -> pl.DataFrame:
    totals = sums.group_by("entry").agg(lines=pl.len(), billed=pl.col("billed_mwh").abs().sum())
    whose = segments.accounts.select("market_day", "position")[totals["entry"]]
    return whose.hstack(totals).with_columns(market=pl.lit(segments.market), charge=pl.lit(segments.charge))


def books_close(charges: pl.DataFrame) -> list[Finding]:
    """On the published lines themselves, in their published units."""
    sums = streamed(
        charges.lazy()
        .group_by("market_day", "hour_start", "market")
        .agg(pl.col(*MONEY, "total_usd").to_physical().sum())
    )
    return [
        finding(
            "books_close",
            "refused",
            sums.filter(pl.any_horizontal(pl.col(*MONEY, "total_usd") != 0)),
            pl.format("{} {}", "market", clock(pl.col("hour_start").dt.epoch("s"))),
            f"The money columns do not each sum to 0.00: {{}}. {_BUG}",
        ),
        finding(
            "residuals_are_allocated",
            "warning",
            charges.filter(position_kind="unallocated"),
            pl.col("charge").replace(
                {"congestion_rent": "there are no rent shares", "residual": "some hours have no withdrawals"}
            ),
            f"Some money went to {UNALLOCATED}, with nobody to take it: {{}}.",
        ),
    ]
