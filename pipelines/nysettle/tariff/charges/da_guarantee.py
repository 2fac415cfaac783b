"""The day-ahead bid production cost guarantee."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import clock
from nysettle.market.exact import shown
from nysettle.market.findings import Finding, finding, notice
from nysettle.market.frames import matching
from nysettle.tariff.declarations import DA, POSITION_HOUR, charge
from nysettle.tariff.pools import GUARANTEES
from nysettle.tariff.prices.ancillary import AncillaryPrices
from nysettle.tariff.prices.curves import LBMP, PARTS, PriceCurves
from nysettle.tariff.quantities.awards import Awards
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.revisions import CURRENT, MST
from nysettle.tariff.segments import LINE, SECONDS, Segments, term

_OFFSETTING = ["regulation", "spin_10", "reserve_30"]
_ENERGY, _MIN_GEN = pl.col("energy_mw"), pl.col("min_gen_mw")


def _numbered(bids: pl.DataFrame, book: Book) -> pl.DataFrame:
    thermal = book.positions.filter(kind="generator", resource="thermal").select(*POSITION, "entry")
    return bids.join(thermal, on=POSITION).rename({"hour_beginning": "hour_start"})


def _running(commitment_bids: pl.DataFrame, book: Book) -> pl.DataFrame:
    """The hours in which a unit that the ISO committed has `energy_mw`, each with its commitment bid if it has one."""
    bids = _numbered(commitment_bids, book).filter(~pl.col("self_committed").any().over("entry"))
    supplied = (
        book.hours.drop_nulls("source_entry")
        .group_by("hour_start", entry="source_entry")
        .agg(sold=pl.sum("da_supplied"))
    )
    return (
        matching(book.hours, bids, ["entry"])
        .join(supplied, on=LINE, how="left")
        .select(*LINE, "market_day", "ptid", energy_mw=pl.col("da") + pl.col("sold").fill_null(0))
        .filter(_ENERGY > 0)
        .join(bids.select(*LINE, "min_gen_mw", "min_gen_usd", "start_up_usd", "starts"), on=LINE, how="left")
    )


def _offsetting(running: pl.DataFrame, awards: Awards) -> pl.DataFrame:
    return matching(awards.steps.filter(pl.col("product").is_in(_OFFSETTING), market="DA"), running, LINE)


def _uncounted_starts(running: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """The hours with a start-up cost in which a schedule begins, of units whose `starts` are empty all day."""
    uncounted = running.filter(pl.col("starts").count().over("entry") == 0).join(days, on="market_day").sort(LINE)
    follows = (pl.col("hour_start").diff().over("entry") == HOUR).fill_null(pl.col("hour_start") == pl.col("day_start"))
    return uncounted.filter(~follows, pl.col("start_up_usd") > 0)


def _checks(commitment_bids: pl.DataFrame, energy_bids: pl.DataFrame, book: Book, days: pl.DataFrame) -> list[Finding]:
    tops = _numbered(energy_bids, book).group_by(LINE).agg(top=pl.max("up_to_mw"))
    hours = _running(commitment_bids, book).join(tops, on=LINE, how="left")
    hours = hours.with_columns(book.positions["position"].gather(hours["entry"]))
    hour, above = pl.format("'{}' {}", "position", clock("hour_start")), hours.filter(_ENERGY > _MIN_GEN)
    return [
        notice(
            "starts_are_given",
            _uncounted_starts(hours, days),
            hour,
            "A unit's schedule begins, and its starts column is empty all day, so no start is guaranteed: {}.",
        ),
        finding(
            "commitment_bids_have_arrived",
            "waiting",
            hours.filter(_MIN_GEN.is_null()),
            hour,
            "Waiting for commitment bids in hours with a day-ahead schedule: {}. Ingest them.",
        ),
        finding(
            "energy_bids_have_arrived",
            "waiting",
            above.filter(pl.col("top").is_null()),
            hour,
            "Waiting for energy bids in hours with a day-ahead schedule above min_gen_mw: {}. Ingest them.",
        ),
        finding(
            "energy_bids_reach_the_schedule",
            "refused",
            above.filter(pl.col("top") < _ENERGY),
            pl.format("{} ({} MW, bid to {})", hour, shown(_ENERGY, 4), shown("top", 4)),
            "A day-ahead schedule, with its bilaterals, is above the last step of the energy bids: {}. "
            "Ingest that hour's whole curve.",
        ),
    ]


def _rests_on(lines: pl.LazyFrame, positions: pl.DataFrame) -> dict[str, pl.LazyFrame]:
    sold = positions.lazy().select("market_day", position="source", bilateral="position")
    whose = pl.concat(
        [
            lines.select(POSITION_HOUR),
            lines.join(sold, on=POSITION).with_columns(position="bilateral").select(POSITION_HOUR),
        ]
    )
    awarded = lines.select(*POSITION_HOUR, "market").join(pl.LazyFrame({"product": _OFFSETTING}), how="cross")
    return {
        "book": lines.clear(),
        "schedules": whose.with_columns(market=pl.lit("DA")),
        "ancillary_awards": awarded,
        "regulation_movement": lines.clear().select(POSITION_HOUR),
    }


@charge(
    "da_guarantee",
    title="Day-ahead guarantee",
    section=f"{MST}, 18.2",
    markets=DA,
    grain="day",
    pool=GUARANTEES,
    rulebooks=CURRENT,
    revision=1,
    quantity="none",
    priced_at="location",
    checks=_checks,
    zonal_needs=lambda commitment_bids, book, awards: _offsetting(_running(commitment_bids, book), awards),
    rests_on=_rests_on,
)
def da_guarantee(
    commitment_bids: pl.DataFrame,
    energy_bids: pl.DataFrame,
    book: Book,
    awards: Awards,
    prices: PriceCurves,
    ancillary_prices: AncillaryPrices,
) -> Segments:
    """A thermal unit that the ISO committed is paid the day's bid costs, less its day-ahead energy revenue and its
    margin on regulation, spinning and 30-minute reserve. Only a net payment counts.
    """
    running = _running(commitment_bids, book).sort(LINE)

    def cost(name: str, cents: pl.Expr) -> pl.DataFrame:
        rows = term(running.with_columns(other=-cents).filter(pl.col("other") != 0), name, pl.lit(None), "other")
        return rows.with_columns(priced=True)

    below = pl.max_horizontal(pl.col("up_to_mw").shift().over(LINE), _MIN_GEN)
    curve = (
        _numbered(energy_bids, book)
        .select(*LINE, "up_to_mw", "bid_price")
        .join(running, on=LINE)
        .sort(*LINE, "up_to_mw")
    )
    curve = curve.with_columns(width=pl.min_horizontal("up_to_mw", _ENERGY) - below).filter(pl.col("width") > 0)
    bid = term(curve, "energy bid", -pl.col("width"), "bid_price")
    sold = prices.at_location(term(running, "energy revenue", _ENERGY, "ptid"), "DA")
    offsetting = _offsetting(running, awards).with_columns(pl.col("bid_price").fill_null(0))
    margins = (
        ancillary_prices.of(
            name,
            term(offsetting.filter(product=name), f"{name} margin", pl.col("award_mw"), "zone_ptid", "bid_price"),
            "DA",
        ).with_columns(other=pl.col("other") - pl.col("bid_price") * SECONDS)
        for name in _OFFSETTING
    )
    forfeits = (
        _numbered(commitment_bids, book).filter("self_committed").with_columns(other=pl.lit(0, pl.Int64), priced=True)
    )
    rows = [
        cost("minimum generation", pl.col("min_gen_usd")),
        cost("start-up", pl.col("start_up_usd") * pl.col("starts")),
        bid.with_columns(other=pl.col("bid_price") * SECONDS, priced=True),
        sold.with_columns(other=LBMP).drop(PARTS),
        *margins,
        term(forfeits, "self-committed, so no guarantee", pl.lit(None), "other", "priced"),
    ]
    return Segments(book.accounts, pl.concat(each.select(rows[0].columns) for each in rows), only_paid=True)
