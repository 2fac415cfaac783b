"""What a day waits for: prices, readings, and rows whose absence would otherwise settle as zeros."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date

import polars as pl

from nysettle.market.clock import clock
from nysettle.market.findings import Finding, finding
from nysettle.market.frames import distinct, listed_in_group
from nysettle.market.inputs import Inputs
from nysettle.market.locations import in_generator_range, is_zone, place
from nysettle.tariff.declarations import Charge, call
from nysettle.tariff.prices.build import Prices
from nysettle.tariff.prices.computed import PRICED
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.metering import METERED
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.registry import DayRules, days_of
from nysettle_schemas.tables import STORED_TABLES

EXPECTED_ROWS = ("DA", "base_points")
_ROWS = pl.col("rows").replace({"DA": "DA schedules", "HA": "HA schedules", "base_points": "base points"})
_REQUIRES = pl.col("requires")
_MOST_NAMES = 3


_Charges = Mapping[Charge, Sequence[date]]
_NEED = {"market_day": pl.Date, "market": pl.String, "ptid": pl.Int32, "who": pl.String, "uses": pl.Boolean}


def needs_findings(
    inputs: Inputs, book: Book, prices: Prices, rules: Mapping[date, DayRules], estimate: bool, bare: Collection[date]
) -> list[Finding]:
    """`bare` has the days that were last published with no prices."""
    return [
        *_prices(inputs, book, prices, days_of(rules, Charge), bare),
        _readings(book, estimate),
        *row_findings(inputs),
    ]


def _located(inputs: Inputs, book: Book, charges: _Charges) -> Iterator[pl.DataFrame]:
    """Where the charges say that they are priced, with `who` is there, and whether any quantity `uses` that price."""
    day_ahead = (pl.col("da") != 0) | (pl.col("da_supplied") != 0) | (pl.col("kind") == "hub")
    real_time = day_ahead | METERED | pl.col("follows_output") | (pl.col("ha") != 0) | (pl.col("ha_supplied") != 0)
    by_interval = book.transactions.filter("by_interval")["entry"].implode()
    positions = book.positions.join(book.hours.group_by("entry").agg(DA=day_ahead.any(), RT=real_time.any()), "entry")
    positions = positions.with_columns(pl.col("RT") | pl.col("entry").is_in(by_interval))
    yield pl.DataFrame(schema=_NEED)
    for charge, days in charges.items():
        if charge.priced_at is None:
            continue
        table = charge.about[0]
        if callable(charge.priced_at):
            rows = call(charge.priced_at, inputs.frames, book=book).with_columns(DA=True, RT=True)
        elif charge.inputs[0] == "book" or table == "positions":
            rows = positions.filter(pl.col("kind").is_in(charge.kinds)) if charge.kinds else positions
        elif not {"ptid", "poi"} & set(inputs.frames[table].columns):
            rows = positions.join(inputs.frames[table], on=POSITION, how="semi").with_columns(DA=True, RT=True)
        else:
            rows = inputs.frames[table].with_columns(position=STORED_TABLES[table].keys().subject[0], DA=True, RT=True)
        rows = rows.filter(pl.col("market_day").is_in(days))
        at = [pl.coalesce(name for name in ("poi", "ptid") if name in rows)]
        for ptid in at if charge.priced_at == "location" else [*at, pl.col("pow")]:
            for market in charge.markets:
                yield rows.select(
                    "market_day", market=pl.lit(market), ptid=ptid, who="position", uses=market
                ).drop_nulls("ptid")


def _need_no_prices(charges: _Charges, bare: Collection[date]) -> list[date]:
    """The days with charges, none of them priced at an LBMP. A bare day may lose its last, and must then bill none."""
    priced = {day for charge, days in charges.items() if charge.priced_at for day in days}
    return [day for days in (*charges.values(), bare) for day in days if day not in priced]


def _dispatched_days(inputs: Inputs) -> pl.Series:
    """The days with an input that serves only to compute bus prices."""
    tables = inputs.reference_prices, inputs.delivery_factors, inputs.shift_factors, inputs.tie_weights
    return pl.concat(rows["market_day"].unique() for rows in tables)


def _prices(inputs: Inputs, book: Book, prices: Prices, charges: _Charges, bare: Collection[date]) -> list[Finding]:
    """A location that lacks a price waits if the report that would have it has not come, and is refused if it has."""
    report = pl.when(is_zone(pl.col("ptid"))).then(pl.lit("zone")).otherwise(pl.lit("generator"))
    priced = prices.priced.with_columns(report=report)
    markets = priced.select("market_day", "market", market_came=True).unique()
    reports = priced.filter("posted").select("market_day", "market", "report", report_came=True).unique()
    computed = priced.filter(~pl.col("posted"), pl.col("report") == "generator")
    halves = [distinct(rows, "market_day", "market") for rows in (inputs.reference_prices, inputs.delivery_factors)]
    dispatches = halves[0].join(halves[1], on=["market_day", "market"]).with_columns(dispatch_came=True)
    # A zone that is built from buses can only wait for those buses.
    buses = prices.unweighed.group_by("market_day", "market", ptid="zone_ptid").agg(bus=pl.col("ptid").min())
    unpriced = (
        pl.concat(_located(inputs, book, charges))
        .join(priced, on=PRICED, how="anti")
        .with_columns(report=report)
        .join(markets, on=["market_day", "market"], how="left")
        .join(reports, on=["market_day", "market", "report"], how="left")
        .join(dispatches, on=["market_day", "market"], how="left")
        .join(computed.select("market_day", "ptid", is_computed=True).unique(), on=["market_day", "ptid"], how="left")
        .join(buses, on=PRICED, how="left")
    )
    ptid = pl.col("ptid")
    ever_posted = ptid.is_in(inputs.posted_ptids["ptid"].implode())
    real = is_zone(ptid) | in_generator_range(ptid) | ever_posted
    may_come = pl.col("market_came").is_null() | (pl.col("report_came").is_null() & real)
    # Until a market's dispatch has come, nothing says which buses it will price.
    may_be_computed = pl.col("market_day").is_in(_dispatched_days(inputs).implode()) & ~ever_posted
    may_come |= (pl.col("is_computed").is_not_null() | may_be_computed) & pl.col("dispatch_came").is_null()
    market = pl.col("market").replace({"DA": "day-ahead", "RT": "real-time"})
    stem = pl.format(
        "{}_{}",
        pl.col("market").replace({"DA": "damlbmp", "RT": "realtime"}),
        pl.col("report").replace({"generator": "gen"}),
    )
    its_bus = pl.format(", whose bus {} has none", "bus").fill_null("")
    where = pl.format(" for {}{}, needed by {}", place("ptid"), its_bus, "names")
    for_whom = pl.when("market_came").then(where).otherwise(pl.lit(""))
    waiting = unpriced.filter("uses", may_come)
    # Hundreds of TCCs may share a location.
    names = listed_in_group("'" + pl.col("who").unique().sort() + "'", _MOST_NAMES)
    waiting = waiting.join(waiting.group_by(PRICED).agg(names=names), on=PRICED)
    what = (
        pl.when("report_came")
        .then(pl.lit("reference prices and delivery factors"))
        .otherwise(pl.format("{} prices ({})", "report", stem))
    )
    awaited = pl.concat(
        [
            waiting.select("market_day", item=pl.format("{} {}{}", market, what, for_whom)),
            inputs.days.join(priced, on="market_day", how="anti")
            .join(unpriced.filter("uses"), on="market_day", how="anti")
            .filter(~pl.col("market_day").is_in(_need_no_prices(charges, bare)))
            .select("market_day", item=pl.lit("any prices")),
        ]
    )
    return [
        finding(
            "prices_have_arrived",
            "waiting",
            awaited,
            pl.col("item"),
            "Waiting for {}. Ingest NYISO's finished files for the day, or its reference prices and delivery factors.",
        ),
        finding(
            "locations_are_priced",
            "refused",
            unpriced.filter(~may_come),
            pl.format("'{}' at {}, {}{}", "who", place("ptid"), market, its_bus),
            "The day's reports have no price for {}. Correct the location, or ingest a report that prices it.",
        ),
    ]


def _readings(book: Book, estimate: bool) -> Finding:
    gaps = (
        book.hours.filter("gap")
        .group_by("entry")
        .agg(hours=pl.len(), first=pl.col("hour_start").min())
        .join(book.positions, on="entry")
    )
    or_zone = pl.when(pl.col("zone_load_share").is_not_null()).then(
        pl.format(", or NYISO's actual load (pal) for {}", place("ptid"))
    )
    return finding(
        "meters_cover_the_day",
        "warning" if estimate else "waiting",
        gaps,
        pl.format("'{}' ({} h, from {}){}", "position", "hours", clock("first"), or_zone.fill_null("")),
        "Estimated at zero deviation, for want of meter readings: {}."
        if estimate
        else "Waiting for meter readings: {}. Ingest them, or settle with --estimate.",
        on=book.positions.filter(METERED),
    )


def lacking_rows(inputs: Inputs) -> pl.DataFrame:
    """`market_day`, `rows`: the days with no DA schedules at all, and those with no base points."""
    exempt = inputs.positions.filter(_REQUIRES == "none")
    present = inputs.rows_today.join(exempt, on=POSITION, how="anti")
    wanted = inputs.days.select("market_day").join(pl.DataFrame({"rows": EXPECTED_ROWS}), how="cross")
    return wanted.join(present, on=["market_day", "rows"], how="anti")


def overdue_rows(lacking: pl.DataFrame, positions: pl.DataFrame, rows_ever: pl.DataFrame) -> pl.DataFrame:
    """Those of `lacking_rows` that a position in force has on other days, so that a file must be late."""
    usual = positions.filter(_REQUIRES.is_null()).select(POSITION).join(rows_ever, on="position")
    return usual.join(lacking, on=["market_day", "rows"], how="semi")


def row_findings(inputs: Inputs) -> list[Finding]:
    overdue = overdue_rows(lacking_rows(inputs), inputs.positions, inputs.rows_ever)
    required = (
        inputs.positions.filter(_REQUIRES != "none").select(*POSITION, rows=_REQUIRES.str.split("+")).explode("rows")
    )
    whose = pl.format("{} of '{}'", _ROWS, "position")
    return [
        finding(
            "usual_rows_have_arrived",
            "waiting",
            overdue,
            whose,
            "Waiting for rows that other days have, since this day has none at all: {}. "
            "Ingest them; or, if there really are none, set those positions' requires to none.",
            on=inputs.positions,
        ),
        finding(
            "required_rows_have_arrived",
            "waiting",
            required.join(inputs.rows_today, on=[*POSITION, "rows"], how="anti"),
            whose,
            "Waiting for rows that a position requires every day: {}. Ingest them.",
            on=required,
        ),
    ]
