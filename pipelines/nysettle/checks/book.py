"""Checks that the book's tables agree with each other."""

import polars as pl

from nysettle.market.clock import clock
from nysettle.market.findings import Finding, finding
from nysettle.market.frames import distinct
from nysettle.market.inputs import Inputs
from nysettle.market.locations import PROXY_BUSES, external_buses, with_external_ends, zone_of, zones
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.metering import METERED, PARTLY_COVERED
from nysettle.tariff.quantities.schedules import POSITION

_KIND = pl.col("kind")


def book_findings(inputs: Inputs, book: Book) -> list[Finding]:
    return [*_rows_have_positions(inputs, book), _ends(book), *_schedules(inputs, book), _caps(book)]


def _rows_have_positions(inputs: Inputs, book: Book) -> list[Finding]:
    metered = distinct(inputs.meter, *POSITION).with_columns(rows=pl.lit("meter"))
    named = pl.concat([inputs.rows_today, metered]).join(book.positions.select(*POSITION, "kind"), POSITION, "left")
    rows = pl.col("rows")
    unused = (
        ((rows == "meter") & ~METERED)
        | ((rows == "base_points") & (_KIND != "generator"))
        | ((rows == "HA") & ~_KIND.is_in(["import", "export", "bilateral"]))
    )
    return [
        finding(
            "rows_name_positions_in_force",
            "refused",
            named.filter(_KIND.is_null()),
            pl.format("'{}' ({} rows)", "position", "rows"),
            "Schedules or readings name a position that is not in force: {}. "
            "Add it to the positions table or correct its dates; or retract the ingest that brought those rows.",
        ),
        finding(
            "rows_are_used",
            "warning",
            named.filter(unused, _KIND.is_not_null()),
            pl.format("{} rows of the {} '{}'", "rows", "kind", "position"),
            "That kind of position is not settled on such rows, so they were not used: {}.",
        ),
    ]


def _ends(book: Book) -> Finding:
    kinds = book.positions.select("market_day", named="position", named_kind="kind")
    wrong = pl.concat(
        book.positions.filter(pl.col(end).is_not_null(), pl.col(f"{end}_entry").is_null()).select(
            *POSITION, end=pl.lit(end), named=end
        )
        for end in ("source", "sink")
    ).join(kinds, on=["market_day", "named"], how="left")
    actual = pl.format("is of kind {}", "named_kind").fill_null("is not a position in force")
    return finding(
        "bilaterals_name_their_ends",
        "refused",
        wrong,
        pl.format("the {} '{}' of '{}' {}", "end", "named", "position", actual),
        "A bilateral's source must be a generator, and its sink a load, unless it is a hub: {}. "
        "Correct the positions table.",
        on=book.positions.filter(kind="bilateral"),
    )


def _external_buses(inputs: Inputs) -> pl.DataFrame:
    """The rulebook of 2008 has no flag for them, and goes by what else is known."""
    if inputs.rulebook == "current":
        return external_buses(inputs.days, inputs.tie_weights, inputs.locations)
    abroad = zone_of(pl.col("zone")).is_in(zones().filter("external")["ptid"].to_list())
    proxies = inputs.days.select("market_day").join(
        pl.DataFrame({"ptid": PROXY_BUSES}, {"ptid": pl.Int32}), how="cross"
    )
    known = external_buses(inputs.days, inputs.tie_weights, inputs.locations.with_columns(external=abroad))
    return pl.concat([known, proxies]).unique()


def _schedules(inputs: Inputs, book: Book) -> list[Finding]:
    cut = (pl.col("supplied_mwh") != pl.col("scheduled_mwh")).fill_null(False)
    bid = pl.col("curtailed_bid").is_not_null()
    rows = inputs.schedules.filter(cut | bid).join(book.positions.select(*POSITION, "kind", "poi", "pow"), on=POSITION)
    rows = with_external_ends(rows, _external_buses(inputs))
    mark = "flag it external" if inputs.rulebook == "current" else "give it a neighbour's zone"
    row = pl.format("'{}' {} {}", "position", "market", clock("hour_beginning"))
    return [
        finding(
            "exports_and_wheels_are_supplied",
            "refused",
            rows.filter(cut, (_KIND == "export") | (pl.col("external_poi") & pl.col("external_pow"))),
            row,
            "An export or wheel has no supplier to replace, yet its supplied_mwh differs: {}. "
            "Enter the curtailed schedule as scheduled_mwh, and leave supplied_mwh empty.",
            on=inputs.schedules,
        ),
        finding(
            "only_imports_are_curtailed",
            "refused",
            rows.filter(bid, _KIND != "import", ~pl.col("external_poi")),
            row,
            "Only an import, or a bilateral from an external bus, can have a curtailed_bid: {}. Empty the cell; or, "
            f"if the bus is external, {mark} in the locations table.",
            on=inputs.schedules,
        ),
        finding(
            "supplied_mwh_is_used",
            "warning",
            rows.filter(cut, ~_KIND.is_in(["import", "export", "bilateral"])),
            row,
            "Only imports and bilaterals are settled on supplied_mwh, so it was not used: {}.",
            on=inputs.schedules,
        ),
    ]


def _caps(book: Book) -> Finding:
    return finding(
        "base_points_cover_readings",
        "refused",
        book.readings.filter(PARTLY_COVERED),
        pl.format("'{}' {} to {}", "position", clock("interval_start"), clock("interval_end")),
        "Base points cover only part of a reading, so its cap is unknown: {}. Ingest the missing base points.",
        on=book.positions.filter(kind="generator"),
    )
