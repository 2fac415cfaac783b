"""Checks that the tables of the current rulebook agree with the positions, and are whole."""

import polars as pl

from nysettle.market.clock import clock
from nysettle.market.findings import Finding, finding, gap, notice
from nysettle.market.frames import distinct
from nysettle.market.inputs import Inputs
from nysettle.market.locations import PROXY_BUSES, place, zone_of, zones
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.capping import lacking_limits
from nysettle.tariff.quantities.schedules import POSITION, exemptions, fold_charge, folded_charge
from nysettle.tariff.quantities.transactions import EXPORTS, IMPORTS
from nysettle_schemas.book import Positions
from nysettle_schemas.rates import RECOVERIES

_KIND = pl.col("kind")
_GENERATOR = _KIND == "generator"
_MAY_HAVE = {
    **dict.fromkeys(
        ("telemetry", "ancillary_awards", "regulation_movement", "commitment_bids", "energy_bids"), _GENERATOR
    ),
    "interval_schedules": IMPORTS | EXPORTS,
    "capacity": pl.lit(True),
}
_MEANT_FOR = {
    **dict.fromkeys(("resource", "upper_limit_mw", "lower_limit_mw"), _GENERATOR),
    "meter_shape": _KIND == "load",
    "zone": _KIND != "bilateral",
}
_NAME = pl.format("'{}'", "position")


def current_findings(inputs: Inputs, book: Book, estimate: bool) -> list[Finding]:
    return [
        *_rows_have_positions(inputs, book),
        *_positions(inputs, book),
        *_exemptions(inputs, book),
        *_transactions(inputs, book),
        *_output(book),
        *_awards(book, estimate),
    ]


def _whose(rows: pl.DataFrame, book: Book) -> pl.DataFrame:
    return rows.hstack(book.positions.select(*POSITION, "zone_ptid")[rows["entry"]])


def _rows_have_positions(inputs: Inputs, book: Book) -> list[Finding]:
    def named(table: str, allowed: pl.Expr) -> pl.DataFrame:
        rows = distinct(inputs.frames[table], *POSITION).join(book.positions, on=POSITION, how="left")
        return rows.select(*POSITION, "kind", "resource", table=pl.lit(table), allowed=allowed)

    rows = pl.concat(named(*pair) for pair in _MAY_HAVE.items())
    metered = distinct(inputs.meter, *POSITION).with_columns(rows=pl.lit("meter"))
    hubs = pl.concat([inputs.rows_today, metered]).join(book.positions.filter(kind="hub"), on=POSITION)
    hubs = hubs.select(*POSITION, "kind", table="rows")
    committed = rows.filter(table="commitment_bids", resource="thermal")
    bids = rows.filter(_GENERATOR, pl.col("table").str.ends_with("_bids")).join(committed, on=POSITION, how="anti")
    return [
        finding(
            "tables_name_positions_in_force",
            "refused",
            rows.filter(_KIND.is_null()),
            pl.format("'{}' ({})", "position", "table"),
            "Rows name a position that is not in force: {}. "
            "Add it to the positions table or correct its dates; or retract the ingest that brought those rows. "
            "Capacity is billed on every day of its month, so its position must be in force on all of them.",
        ),
        finding(
            "rows_suit_their_positions",
            "refused",
            pl.concat([rows.filter(~pl.col("allowed"), _KIND.is_not_null()).select(hubs.columns), hubs]),
            pl.format("{} rows of the {} '{}'", "table", "kind", "position"),
            "That kind of position cannot have such rows: {}. Only generators have telemetry, awards and bids. Only "
            "imports, exports and bilaterals with an external end have interval schedules. A hub has no meter or "
            "schedule. Correct the positions table, flag the bus external, or retract the ingest of those rows.",
        ),
        finding(
            "energy_bids_have_commitment_bids",
            "warning",
            bids.filter(resource="thermal"),
            _NAME,
            "A unit has energy bids and no commitment bids, so it gets no day-ahead guarantee: {}. Ingest them.",
        ),
        notice(
            "bids_are_used",
            bids.filter(pl.col("resource") != "thermal"),
            _NAME,
            "Only a thermal unit has a day-ahead guarantee, so these positions' bids were not used: {}.",
        ),
    ]


def _positions(inputs: Inputs, book: Book) -> list[Finding]:
    def cells(name: str, rows: pl.DataFrame, *more: str) -> pl.DataFrame:
        return rows.select(*POSITION, *more, column=pl.lit(name), cell=pl.col(name).cast(pl.String))

    columns, held = Positions.columns(), inputs.positions
    known = {name: pl.col(name).is_in(columns[name].words) for name in ("resource", "meter_shape")}
    known["zone"] = pl.col("zone").is_null() | zone_of(pl.col("zone")).is_not_null()
    hubs = book.positions.filter(kind="hub")["entry"].implode()
    return [
        finding(
            "positions_are_understood",
            "refused",
            pl.concat(cells(name, held.filter(~right), "ingest", "row") for name, right in known.items()),
            pl.format("the {} '{}' of '{}' (ingest {}, row {})", "column", "cell", "position", "ingest", "row"),
            f"The positions table has words that are not known: {{}}. A resource is one of "
            f"{', '.join(columns['resource'].words)}; a meter_shape is flat or zone; and a zone is one of NYISO's, "
            "such as CAPITL. Correct them, and ingest it again.",
        ),
        finding(
            "followers_have_a_generator",
            "refused",
            book.positions.filter("follows_output", pl.col("source_entry").is_in(hubs)),
            _NAME,
            "A hub has no output for a bilateral to follow: {}. Empty its follows_output.",
        ),
        notice(
            "cells_suit_their_positions",
            pl.concat(cells(name, held.drop_nulls(name).filter(~meant), "kind") for name, meant in _MEANT_FOR.items()),
            pl.format("{} of the {} '{}'", "column", "kind", "position"),
            "That kind of position has no use for these cells: {}.",
        ),
    ]


def _exemptions(inputs: Inputs, book: Book) -> list[Finding]:
    exempt = exemptions(book.positions)
    rates = inputs.rates.select("market_day", folded=folded_charge(pl.col("charge")))
    recovered = pl.col("folded").is_in([fold_charge(name) for name in RECOVERIES])
    return [
        finding(
            "nobody_is_exempt_from_residual",
            "warning",
            exempt.filter(folded="residual"),
            _NAME,
            "Nobody is exempt from residual, so it is billed all the same: {}. Take it out of the exempt cell.",
        ),
        notice(
            "exemptions_name_charges",
            exempt.filter(~recovered).join(rates, on=["market_day", "folded"], how="anti"),
            pl.format("'{}' of '{}'", "exempt", "position"),
            "An exemption names no rate in force and no recovery, so it changes nothing: {}. Check its spelling.",
        ),
    ]


def _transactions(inputs: Inputs, book: Book) -> list[Finding]:
    bilaterals = book.positions.filter(kind="bilateral")
    ends = pl.concat(
        bilaterals.filter(~pl.col(f"external_{end}")).select(*POSITION, ptid=end) for end in ("poi", "pow")
    )
    ends = ends.join(
        inputs.locations.select("market_day", "ptid", "zone", "external"), on=["market_day", "ptid"], how="left"
    )
    abroad = zone_of(pl.col("zone")).is_in(zones().filter("external")["ptid"].to_list())
    return [
        finding(
            "only_imports_have_bids",
            "refused",
            book.transactions.filter(pl.col("interval_bid").is_not_null(), ~IMPORTS)
            .select("entry", "interval_start")
            .pipe(_whose, book),
            pl.format("'{}' {}", "position", clock("interval_start")),
            "Only an import, or a bilateral from an external bus, can have a curtailed_bid: {}. Empty the cell.",
        ),
        finding(
            "external_buses_are_flagged",
            "warning",
            ends.filter(pl.col("external").is_null(), pl.col("ptid").is_in(PROXY_BUSES) | abroad),
            pl.format("'{}' at {}", "position", place("ptid")),
            "A bilateral's end looks like an external bus, and was settled as one in New York: {}. "
            "Set external to true or false for it in the locations table.",
        ),
    ]


def _output(book: Book) -> list[Finding]:
    hours = _whose(book.shaping.unshaped.group_by("entry", "source").agg(first=pl.min("hour_start")), book)
    of_loads, since = hours.filter(source="zonal_load"), clock("first")
    return [
        notice(
            "meters_have_arrived",
            _whose(book.output.filter("estimated").group_by("entry").agg(hours=pl.n_unique("hour_start")), book),
            pl.format("'{}' ({} h)", "position", "hours"),
            "Telemetry stands in for meter readings, so those hours are marked estimated: {}.",
        ),
        finding(
            "limits_give_a_band",
            "refused",
            _whose(lacking_limits(book.output), book),
            pl.format("'{}' has no {}", "position", "limit"),
            "A generator's band is 3% of its limit, and its base points need one: {}. Fill it in, in the positions.",
        ),
        finding(
            "telemetry_covers_its_hours",
            "waiting",
            hours.filter(source="telemetry"),
            pl.format("'{}' from {}", "position", since),
            "Waiting for telemetry, which covers only part of an hour whose reading it shapes: {}. Ingest the rest.",
        ),
        finding(
            "shaped_loads_have_a_zone",
            "refused",
            of_loads.filter(pl.col("zone_ptid").is_null()),
            _NAME,
            "A load takes its zone's shape, and has no zone: {}. Fill in its zone, in the positions table.",
        ),
        finding(
            "zonal_load_has_arrived",
            "waiting",
            of_loads.drop_nulls("zone_ptid"),
            pl.format("{} from {}, for '{}'", place("zone_ptid"), since, "position"),
            "Waiting for NYISO's actual load (pal), which shapes a load's meter: {}. Fetch or ingest it.",
        ),
    ]


def _awards(book: Book, estimate: bool) -> list[Finding]:
    awards = book.awards
    unmeasured = awards.regulating.filter("unmeasured", ~pl.col("unanswered"))
    return [
        gap(
            "real_time_awards_have_arrived",
            estimate,
            _whose(awards.steps.select(pl.col("entry").filter(pl.col("unanswered")).unique()), book),
            _NAME,
            "RT rows of ancillary awards, even of 0, beside the DA awards",
            "RT awards are taken to equal DA awards",
        ),
        gap(
            "movement_has_arrived",
            estimate,
            _whose(unmeasured.group_by("entry").agg(first=pl.min("interval_start")), book),
            pl.format("'{}' from {}", "position", clock("first")),
            "regulation movement rows during RT regulation awards",
            "There is taken to be no movement, and a performance index of 1",
        ),
    ]
