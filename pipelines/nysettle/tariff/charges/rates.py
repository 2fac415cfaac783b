"""Charges of so much for each MWh, which the user names: NTAC, the ISO's budget, voltage support and the like."""

import polars as pl

from nysettle.market.clock import clock
from nysettle.market.findings import Finding, finding, gap
from nysettle.market.locations import external_buses, with_external_ends, with_zones, zone_of
from nysettle.tariff.charges.tcc import tcc_hours
from nysettle.tariff.declarations import BOTH, Market, charge
from nysettle.tariff.pools import ISO
from nysettle.tariff.prices.rates import LAPSED, NO_ZONE, RATE_ROW, hourly_rates
from nysettle.tariff.quantities.bases import PAYS, basis_mwh
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.schedules import POSITION, exemptions, folded_charge
from nysettle.tariff.revisions import CURRENT
from nysettle.tariff.segments import Segments, accounts, at_rate, term

_BASES = {"DA": ["virtual", "tcc"], "RT": ["load", "export", "injection"]}
_CHARGE, _FOLDED = pl.col("charge"), folded_charge(pl.col("charge")).alias("folded")
_ZONE = pl.col("zone_ptid").fill_null(NO_ZONE)


def _holders(book: Book, tccs: pl.DataFrame) -> pl.DataFrame:
    """The book's entries, and then the TCCs."""
    return pl.concat([book.accounts, accounts(tccs, participant="holder", position="tcc", position_kind=pl.lit("tcc"))])


def _billed(rates: pl.DataFrame, book: Book, tccs: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """A row for each `entry` of `_holders`, hour, charge and basis, with its `mwh` and its row of `hourly_rates`."""
    bases = set(rates["basis"].unique())
    held = tcc_hours(tccs if "tcc" in bases else tccs.clear(), days).filter(pl.col("mw") > 0)
    held = held.select(
        pl.col("entry") + book.positions.height, "hour_start", estimated=False, mwh="mw", basis=pl.lit("tcc")
    )
    zones = book.positions.select(_ZONE).to_series().extend_constant(NO_ZONE, tccs.height)
    mwh = pl.concat([*basis_mwh(book, bases), held])
    applying = hourly_rates(rates, days).select(
        "hour_start", "basis", "zone_ptid", "charge", "rate_usd_per_mwh", "lapsed"
    )
    rows = mwh.with_columns(zones.gather(mwh["entry"])).join(applying, on=["hour_start", "basis", "zone_ptid"])
    names = rates.select(_CHARGE.unique()).with_columns(_FOLDED).filter(pl.col("folded") != "residual")
    exempt = exemptions(book.positions).join(names, on="folded")
    return rows.join(exempt, on=["entry", "charge"], how="anti") if exempt.height else rows


def _zoneless(rates: pl.DataFrame, positions: pl.DataFrame) -> pl.DataFrame:
    """The positions that a zone's rate may be meant for, and cannot reach: in New York, or at that neighbour's bus."""
    zonal = rates.drop_nulls("zone").select("market_day", "basis", rate_zone=zone_of(pl.col("zone"))).unique()
    paying = _paying(positions.filter(pl.col("zone_ptid").is_null())).join(zonal, on=["market_day", "basis"])
    end = pl.coalesce("ptid", pl.when(basis="export").then("pow").otherwise("poi"))
    return paying.filter(pl.col("kind").is_in(["load", "generator"]) | (end == pl.col("rate_zone")))


def _paying(positions: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(positions.filter(pays).with_columns(basis=pl.lit(basis)) for basis, pays in PAYS.items())


def _checks(
    rates: pl.DataFrame,
    book: Book,
    tccs: pl.DataFrame,
    adjustments: pl.DataFrame,
    days: pl.DataFrame,
    estimate: bool,
) -> list[Finding]:
    # A dated row covers its whole day, so only a charge with rows for single hours can lapse.
    hourly = rates.filter(pl.col("hour_beginning").is_not_null().any().over("charge", "basis"))
    lapsed = _billed(hourly, book, tccs, days).filter("lapsed").group_by("entry", "charge", "basis")
    first = lapsed.agg(pl.min("hour_start"))
    first = first.hstack(_holders(book, tccs).select(POSITION)[first["entry"]])
    in_force = rates.join(days, on="market_day").filter(~LAPSED)
    names = pl.concat(rows.select("market_day", "charge") for rows in (in_force, first)).unique().with_columns(_FOLDED)
    return [
        gap(
            "rates_are_in_force",
            estimate,
            first,
            pl.format("{} on {} for '{}', from {}", "charge", "basis", "position", clock("hour_start")),
            "rates, or rates of 0 to end their charges",
            "The latest earlier rate stands in",
        ),
        finding(
            "adjustments_are_not_rates",
            "refused",
            adjustments.with_columns(_FOLDED).join(names, on=["market_day", "folded"], how="semi"),
            pl.format("'{}' ('{}')", "adjustment", "charge"),
            "An adjustment has the name of a rate in force: {}. Ingest it again under another name.",
        ),
        finding(
            "rates_are_spelt_alike",
            "warning",
            names.filter(pl.len().over("market_day", "folded") > 1),
            pl.format("'{}'", "charge"),
            "These rates differ only in case or spacing, and each is billed: {}. Retract the ingest of one of them.",
        ),
        finding(
            "zonal_rates_find_a_zone",
            "warning",
            _zoneless(in_force, book.positions),
            pl.format("'{}'", "position"),
            "Some rates go by zone, and none of those is billed to a position with no zone: {}. Fill in its zone. "
            "A bilateral has none, and pays only state-wide rates.",
        ),
    ]


def _rests_on(
    lines: pl.LazyFrame,
    rates: pl.DataFrame,
    positions: pl.DataFrame,
    locations: pl.DataFrame,
    tie_weights: pl.DataFrame,
    days: pl.DataFrame,
) -> dict[str, pl.LazyFrame]:
    placed = with_external_ends(with_zones(positions, locations), external_buses(days, tie_weights, locations))
    paying = _paying(placed).select(*POSITION, _ZONE, "basis")
    of_tccs, of_book = lines.filter(position_kind="tcc"), lines.filter(pl.col("position_kind") != "tcc")
    keys = ["market_day", "hour_start", "charge", "basis", "zone_ptid"]
    bases = [
        of_book.join(paying.lazy(), on=POSITION).select("line", *keys),
        of_tccs.with_columns(basis=pl.lit("tcc"), zone_ptid=pl.lit(NO_ZONE, pl.Int32)).select("line", *keys),
    ]
    return {
        "rates": pl.concat(bases).join(hourly_rates(rates, days).lazy(), on=keys).select("line", *RATE_ROW),
        "tccs": of_tccs.select("line", "market_day", tcc="position"),
        "locations": of_book.select("line", "market_day", "ptid"),
        "book": of_book.with_columns(measured=True),
    }


@charge(
    "rates",
    title="Rates",
    section="the schedule that sets each rate",
    markets=BOTH,
    grain="hour",
    pool=ISO,
    rulebooks=CURRENT,
    revision=1,
    quantity="billed",
    own_names=True,
    checks=_checks,
    rests_on=_rests_on,
    rates_in=("rates",),
)
def rate_charges(rates: pl.DataFrame, book: Book, tccs: pl.DataFrame, days: pl.DataFrame, market: Market) -> Segments:
    """The hour's MWh of the rate's basis, rounded to 0.0001 and where positive, at `other`: the rate."""
    rates = rates.filter(pl.col("basis").is_in(_BASES[market]))
    names, holders = rates["charge"].unique().sort(), _holders(book, tccs)
    place = _CHARGE.cast(pl.Enum(names)).to_physical().cast(pl.UInt32)
    rows = _billed(rates, book, tccs, days).with_columns(
        entry=place * holders.height + pl.col("entry"), estimated=pl.col("estimated") | pl.col("lapsed")
    )
    whose = names.to_frame().join(holders, how="cross", maintain_order="left_right")
    terms = term(rows, pl.col("basis"), pl.col("mwh"), "rate_usd_per_mwh", estimated=True)
    return at_rate(whose, terms, pl.col("rate_usd_per_mwh"), 6)
