"""`auction screen`: every path among some locations, ranked by what 1 MW would have been paid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from numbers import Integral

import polars as pl

from nysettle.auction.refused_prices import refused_prices
from nysettle.auction.screen.congestion import Congestion, class_hours
from nysettle.auction.screen.ends import Ends, chosen_ends
from nysettle.auction.screen.gaps import day_notes, location_notes
from nysettle.auction.screen.last_auction import LastAuction
from nysettle.auction.screen.payments import path_payments
from nysettle.auction.screen.stored import Stored
from nysettle.market.calendar import describe_days
from nysettle.market.errors import NysettleError, UsageError, counted
from nysettle.market.exact import divide, wide
from nysettle.market.locations import zones
from nysettle.market.notes import Note
from nysettle.warehouse.store import Warehouse

MOST_PATHS, MOST_PATH_MONTHS = 2_000_000, 15_000_000
HOURS = ("all", "on_peak", "off_peak")
SORTS = {
    "total": pl.col("usd_per_mw"),
    "worst_month": pl.col("worst_month_usd_per_mw"),
    "losing_days": -pl.col("losing_days"),
    "margin": pl.col("usd_per_mw_day") - pl.col("auction_price_per_day"),
}
"""The greatest comes first."""
_SHARE = 10**4


@dataclass(frozen=True, eq=False)
class Screen:
    table: pl.DataFrame
    paths: int
    """How many there are, shown or not."""
    notes: list[Note]


def screen(
    warehouse: Warehouse,
    period: Sequence[date],
    *,
    locations: Sequence[str] = (),
    only_zones: bool = False,
    pois: Sequence[str] = (),
    pows: Sequence[str] = (),
    hours: str = "all",
    sort: str = "total",
    top: int | None = None,
) -> Screen:
    _check_options(hours, sort, top)
    paying = class_hours(period, hours)
    if not (days := paying["market_day"].unique().sort().to_list()):
        raise UsageError(f"There are no on-peak hours on {describe_days(period)}. Name a period with a weekday.")
    months = {month: list(run) for month, run in groupby(days, lambda day: f"{day:%Y-%m}")}
    stored = Stored(warehouse)
    known = stored.location_names
    ends = chosen_ends(known, locations, only_zones, pois, pows)
    congestion, priced = Congestion(stored, paying), set[int]()
    for its_days in months.values():
        congestion.read(its_days)
        priced.update(congestion.daily["ptid"].unique())
        # Month by month, so that too large a request is refused before most of it is read.
        count = _count_paths(ends, priced, len(months))
    notes = [*(Note("warning", text) for text in refused_prices(warehouse, days)), *day_notes(congestion, days)]
    if not priced:
        raise NysettleError("\n".join([*(note.text for note in notes), "Ingest prices, or name another period."]))
    ends.refuse_unknown(priced.union(known["ptid"]))
    if not count:
        raise UsageError("A path needs two different locations with prices. Name them with --location, --poi or --pow.")
    starts, stops = ends.among(priced)
    names = _names(known, congestion.daily)
    notes += location_notes(congestion.daily, {*starts, *stops}, names)
    auctions = LastAuction(stored, period[0], period[-1])
    if sort == "margin" and auctions.terms().is_empty():
        raise NysettleError("--sort margin needs auction prices. Ingest NYISO's nodal price or award files.")
    if hours != "all" and auctions.terms().height:
        notes.append(Note("info", "NYISO's auction prices are for all hours, so none is shown."))
    paths = path_payments(congestion.daily, congestion.uneven, months, starts, stops)
    paths = paths.with_columns(
        worst_month_usd_per_mw=pl.when(pl.col("usd_per_mw").is_not_null()).then(pl.min_horizontal(*months)),
        usd_per_mw_day=divide(pl.col("usd_per_mw"), pl.col("days").cast(pl.Int64)),
    )
    paths = _ranked(_with_auctions(paths, auctions, hours) if sort == "margin" else paths, SORTS[sort], top)
    paths = paths if sort == "margin" else _with_auctions(paths, auctions, hours)
    return Screen(_shown(paths, list(months), len(days), names), count, notes)


def _check_options(hours: str, sort: str, top: int | None) -> None:
    for option, value, choices in (("hours", hours, HOURS), ("sort", sort, SORTS)):
        if value not in choices:
            raise UsageError(f"{value!r} is no choice of {option}. Give one of: {', '.join(choices)}.")
    if top is not None and (not isinstance(top, Integral) or top < 1):
        raise UsageError(f"{top!r} is no number of paths. Give a whole number, 1 or more.")
    if sort == "margin" and hours != "all":
        raise UsageError("NYISO's auction prices are for all hours. Leave out --hours, or choose another --sort.")


def _count_paths(ends: Ends, priced: set[int], months: int) -> int:
    starts, stops = ends.among(priced)
    count = len(starts) * len(stops) - len(set(starts).intersection(stops))
    if count > MOST_PATHS or count * months > MOST_PATH_MONTHS:
        raise UsageError(
            f"That is at least {count:,} paths over {counted(months, 'month')}. The limits are {MOST_PATHS:,} paths, "
            f"and {MOST_PATH_MONTHS:,} paths × months. Choose fewer locations with --zones, --location, --poi or "
            f"--pow{', or a shorter period' * (count <= MOST_PATHS)}."
        )
    return count


def _names(known: pl.DataFrame, daily: pl.DataFrame) -> dict[int, str]:
    """A location goes by the name that it had on its last day."""
    last = daily.group_by("ptid").agg(pl.col("name").max_by("market_day"))
    return dict(pl.concat([zones().select("ptid", "name"), known.sort("name"), last]).drop_nulls().iter_rows())


def _ranked(paths: pl.DataFrame, score: pl.Expr, top: int | None) -> pl.DataFrame:
    """Ties go to the greater total, then the lower POI, then the lower POW. Paths with no score come last."""
    order = paths.lazy().with_row_index("place").filter(pl.col("poi") != pl.col("pow"))
    # The paths come in order, and two stable sorts by one column are far quicker than one by several.
    for key in (SORTS["total"], *([] if score is SORTS["total"] else [score])):
        order = order.sort(key, descending=True, nulls_last=True, maintain_order=True)
    places = order.select("place").collect()["place"].head(min(top or MOST_PATHS, MOST_PATHS))
    return paths[places].with_columns(rank=pl.when(score.is_not_null()).then(pl.int_range(1, pl.len() + 1)))


def _with_auctions(paths: pl.DataFrame, auctions: LastAuction, hours: str) -> pl.DataFrame:
    sold = auctions.prices(paths).select(pl.when(hours == "all").then(pl.all()))
    paths = paths.hstack(sold).hstack(auctions.terms().select(pl.all().gather(sold["sale"])))
    return paths.with_columns(auction_price_per_day=divide(pl.col("auction_price"), pl.col("auction_days")))


def _shown(paths: pl.DataFrame, months: Sequence[str], days: int, names: dict[int, str]) -> pl.DataFrame:
    def usd(*columns: str) -> list[pl.Expr]:
        return [wide(name).reinterpret(dtype=pl.Decimal(18, 2)) for name in columns]

    def name(end: str) -> pl.Expr:
        return pl.col(end).replace_strict(names, default=None, return_dtype=pl.String).alias(f"{end}_name")

    worst = pl.col("worst_month_usd_per_mw")
    first_worst = pl.min_horizontal(pl.when(pl.col(month) == worst).then(n) for n, month in enumerate(months))
    share = divide(pl.col("losing_days") * _SHARE, pl.col("days"))
    return paths.select(
        "rank",
        "poi",
        name("poi"),
        "pow",
        name("pow"),
        *usd("usd_per_mw", *months),
        pl.lit(pl.Series(months)).gather(first_worst).alias("worst_month"),
        *usd("worst_month_usd_per_mw"),
        wide(share).reinterpret(dtype=pl.Decimal(18, 4)).alias("losing_share"),
        "days",
        (days - pl.col("days")).alias("missing_days"),
        *usd("usd_per_mw_day", "auction_price_per_day", "auction_price"),
        "auction_term",
        "auction_round",
    )
