"""How far into its day each price reaches, and why no further."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

import polars as pl

from nysettle.engine.lacks import EVERY_HOUR, faults_of, hours_from
from nysettle.market.findings import Finding
from nysettle.market.locations import is_load_zone, is_zone, place
from nysettle.tariff.declarations import Charge, call
from nysettle.tariff.prices.build import Prices
from nysettle.tariff.prices.computed import PRICED
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.segments import SECONDS

UNSOUND = {
    "market_day": pl.Date,
    "market": pl.String,
    "ptid": pl.Int32,
    "zone": pl.Boolean,
    "posted": pl.Boolean,
    "missing": pl.String,
}
"""Prices that must not be used: those of a `market`, at a `ptid`, in the `zone` report or the other, `posted` or
computed. An empty cell stands for any."""
_MARKET = pl.col("market").replace({"DA": "day-ahead", "RT": "real-time"})
_PTID, _REACH = pl.col("ptid"), pl.col("day_start") + pl.col("seconds").fill_null(0)


def as_unsound(rows: pl.DataFrame, **columns: pl.Expr) -> pl.DataFrame:
    rows = rows.with_columns(**columns)
    return rows.select((pl.col(n) if n in rows else pl.lit(None)).cast(dtype).alias(n) for n, dtype in UNSOUND.items())


def unsound_prices(
    of_dispatch: Iterable[Finding], of_series: Iterable[Finding], days: pl.DataFrame, unfinished: Sequence[date]
) -> Iterator[pl.DataFrame]:
    """From the checks that hold a day back. On an `unfinished` day, real-time prices may stop early."""
    for found in of_dispatch:
        yield as_unsound(faults_of(found), ptid=pl.lit(None), zone=pl.lit(None), posted=pl.lit(False))
    for found in of_series:
        faults = faults_of(found).join(days, on="market_day")
        if found.check == "intervals_tile_the_day":
            early = pl.col("market_day").is_in(unfinished) & (pl.col("interval_end") == pl.col("day_end"))
            yield as_unsound(faults.filter(~early | (pl.col("market") == "DA")))
        else:
            yield as_unsound(faults, market=pl.lit("RT"), ptid=pl.lit(None))


def lbmp_lacks(wanted: pl.DataFrame, prices: Prices, unsound: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """The rows of `wanted` whose `market` and `ptid` lack a price, with the `hours` and what is `missing`."""
    priced = prices.priced.with_columns(zone=is_zone(_PTID))
    places = (
        wanted.select(PRICED)
        .unique()
        .join(priced.select(*PRICED, "seconds", "posted"), on=PRICED, how="left")
        .with_columns(zone=is_zone(_PTID))
        .join(days, on="market_day")
    )
    report = ["market_day", "market", "zone"]
    came = priced.filter("posted").select(*report, came=True).unique()
    begun = priced.select("market_day", "market", begun=True).unique()
    stem = pl.col("market").replace({"DA": "damlbmp", "RT": "realtime"})
    awaited = pl.format(
        "{} prices ({}_{})", _MARKET, stem, pl.when("zone").then(pl.lit("zone")).otherwise(pl.lit("gen"))
    )
    nowhere = pl.format("a {} price at {}, which the day's reports lack", _MARKET, place("ptid"))
    short = places.filter(pl.col("day_end") > _REACH).join(came, on=report, how="left")
    short = short.join(begun, on=report[:2], how="left")
    missing = (
        pl.when(pl.col("seconds").is_not_null() | pl.col("begun").is_null())
        .then(awaited)
        .when("came")
        .then(nowhere)
        .otherwise(pl.format("{} at {}", awaited, place("ptid")))
    )
    short = short.select(*PRICED, hours=hours_from(_REACH), missing=missing)
    spoilt = _spoilt(places, unsound).select(*PRICED, hours=pl.lit(EVERY_HOUR, pl.Int64), missing="missing")
    return wanted.join(pl.concat([spoilt, short.join(spoilt, on=PRICED, how="anti")]), on=PRICED)


def _spoilt(places: pl.DataFrame, unsound: pl.DataFrame) -> pl.DataFrame:
    """A zone's computed price rests on its buses' prices."""
    of_buses = unsound.filter(~is_zone(_PTID) | ~pl.col("zone"))
    built = as_unsound(of_buses, ptid=pl.lit(None), zone=pl.lit(True), posted=pl.lit(False))
    unsound = pl.concat([unsound, built]).unique()
    pairs = pl.concat(
        [
            places.join(unsound, on=["market_day", "ptid"]),
            places.join(unsound.filter(_PTID.is_null()).drop("ptid"), on="market_day"),
        ]
    )
    agree = ((pl.col(name) == pl.col(f"{name}_right")).fill_null(True) for name in ("market", "zone", "posted"))
    return pairs.filter(agree).group_by(PRICED).agg(pl.min("missing"))


def located(lines: pl.DataFrame, charges: Mapping[Charge, Sequence[date]], book: Book) -> pl.DataFrame:
    """Each `line` with each `market` and `ptid` at which its charge says that it is priced."""
    columns = "line", "market_day", "market"
    found = [lines.clear().select(*columns, "ptid")]
    for charge in (charge for charge in charges if charge.priced_at):
        own = lines.filter(rule=charge.name)
        if callable(charge.priced_at):
            paths = call(charge.priced_at, book.inputs.frames, book=book).select(*POSITION, "poi", "pow").unique()
            own = own.drop("poi", "pow").join(paths, on=POSITION)
        ends = [pl.coalesce("poi", "ptid"), *([] if charge.priced_at == "location" else [pl.col("pow")])]
        found += [own.select(*columns, ptid=end.cast(pl.Int32)).drop_nulls("ptid") for end in ends]
    return pl.concat(found)


def ancillary_lacks(
    lines: pl.DataFrame, charges: Mapping[Charge, Sequence[date]], book: Book
) -> Iterator[pl.DataFrame]:
    """`line`, `hours` and `missing`, for the ancillary prices of each line's own market."""
    whose = book.positions.select("entry", *POSITION, ptid="zone_ptid")
    needs = [
        call(charge.zonal_needs, book.inputs.frames, book=book).select("entry", "market", rule=pl.lit(charge.name))
        for charge in charges
        if charge.zonal_needs
    ]
    if not needs:
        return
    covered = book.ancillary_prices.rows.group_by(PRICED).agg(seconds=SECONDS.sum(), last=pl.max("interval_end"))
    rows = (
        pl.concat(needs)
        .unique()
        .join(whose, on="entry")
        .join(lines.select("line", *POSITION, "market", "rule"), on=[*POSITION, "market", "rule"])
        .join(covered, on=PRICED, how="left")
        .join(book.inputs.days, on="market_day")
        .filter(pl.col("day_end") > _REACH)
    )
    report = pl.format("{} ancillary prices ({})", _MARKET, pl.col("market").replace({"DA": "damasp", "RT": "rtasp"}))
    yield rows.select(
        "line",
        hours=pl.when(pl.col("last") == _REACH).then(hours_from(_REACH)).otherwise(EVERY_HOUR),
        missing=pl.when(is_load_zone(_PTID)).then(report).otherwise(pl.lit("its zone, in the positions table")),
    )
