"""What a set of TCCs would have been paid, by the rule and the rounding that `settle` pays with."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from nysettle.auction.awards.candidates import held_throughout, read_candidates
from nysettle.auction.awards.day_ahead import DayAhead
from nysettle.auction.awards.past_auctions import PastAuctions
from nysettle.auction.files import Read
from nysettle.auction.folder import holdings_of
from nysettle.auction.refused_prices import refused_prices
from nysettle.auction.result_files import typed
from nysettle.market.calendar import ONE_DAY
from nysettle.market.errors import NysettleError, listed
from nysettle.market.exact import MW, divide, to_integers, wide
from nysettle.market.locations import in_generator_range, is_zone
from nysettle.market.notes import Note
from nysettle.tariff.charges.tcc import tcc_payment
from nysettle.tariff.lines import round_lines
from nysettle.tariff.rights import WHY_UNPAID, is_tcc
from nysettle.warehouse.replaced_rows import in_force
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.award_results import Backtest
from nysettle_schemas.rights import Tccs

_PATH = ("tcc", "poi", "pow")


@dataclass(frozen=True, eq=False)
class Study:
    table: pl.DataFrame
    gaps: list[str]
    """What is missing, for want of which some figures are empty."""
    warnings: list[str]
    refused: bool = False

    def notes(self) -> list[Note]:
        advice = "The figures that need those days are left empty. Ingest their prices, or name a period without them."
        notes = [*(Note("warning", text) for text in self.warnings), *(Note("held", text) for text in self.gaps)]
        return [*notes, Note("error" if self.refused else "held", advice)] if self.gaps else notes


def backtest(warehouse: Warehouse, days: Sequence[date], path: Path, *, any_dates: bool = False) -> Study:
    """With `any_dates`, each TCC's term is taken to be `days`, for its payments and for NYISO's price alike."""
    prices = DayAhead(warehouse)
    given = read_candidates(path, prices.ptids(), any_dates=any_dates)
    table, unpaid = Read(given.path, given.rows.filter(is_tcc())), sorted(set(given.rows.filter(~is_tcc())["tcc"]))
    left_out = [f"Left out, since never paid: {listed(unpaid)}. {WHY_UNPAID}"] * bool(unpaid)
    tccs = held_throughout(table, days[0], days[-1]) if any_dates else holdings_of(table)
    if tccs.is_empty():
        raise NysettleError(" ".join([f"{table.path} has no TCCs. Add a row for each path to test.", *left_out]))
    paid, missing, priced = [], [], set[int]()
    for batch in prices.batches(days, 24 * len(tccs)):
        daily = in_force(tccs, Tccs.keys(), batch.days)
        segments = tcc_payment.segments(daily, batch.days, batch.curves)
        lines = round_lines(tcc_payment, "DA", segments).rename({"position": "tcc"})
        paid.append(lines.group_by(_PATH).agg(payment_usd=0 - pl.sum("total_usd"), hours_in_force=pl.len()))
        used = daily[segments.rows["entry"].unique()]
        ends = pl.concat(used.select(*_PATH, "market_day", ptid=end) for end in ("poi", "pow"))
        missing.append(ends.join(batch.priced, on=["market_day", "ptid"], how="anti"))
        priced.update(batch.priced["ptid"].unique())
    if priced:
        _refuse_unknown_locations(table, priced.union(prices.ptids().values()))
    unpriced = pl.concat(missing)
    rows = (
        tccs.select(_PATH)
        .unique(maintain_order=True)
        .join(pl.concat(paid).group_by(_PATH).sum(), on=_PATH, how="left")
        .join(unpriced.group_by(_PATH).agg(missing_days=pl.n_unique("market_day")), on=_PATH, how="left")
        .fill_null(0)
        .with_columns(payment_usd=pl.when(missing_days=0).then("payment_usd"))
        .join(_nyiso_prices(PastAuctions(prices.resolver), tccs, days), on=_PATH, how="left")
        .join(_own_prices(table, days, any_dates), on=_PATH)
        .with_columns(
            profit_usd=pl.col("payment_usd") - pl.col("cost"),
            bid_profit_usd=pl.when("whole").then(pl.col("payment_usd") - pl.col("bid_cost_usd")),
        )
        .sort(_PATH)
    )
    warnings = [*refused_prices(warehouse, days), *left_out, *_on_own_prices(rows)]
    if idle := rows.filter(hours_in_force=0)["tcc"].to_list():
        fix = f"Check the dates in {table.path}, or add --any-dates to test each on all these days."
        fix = "These days have no on-peak hours." if any_dates else fix
        warnings.append(f"Not in force in any hour of {days[0]}..{days[-1]}: {listed(idle)}. {fix}")
    if others := rows.filter(covers=False)["tcc"].to_list():
        warnings.append(f"For {listed(others)}, NYISO's price is for other days than those tested. See nyiso_term.")
    refused = bool(prices.refused.keys() & set(unpriced["market_day"]))
    return Study(typed(rows, Backtest), prices.gaps(unpriced), warnings, refused)


def _refuse_unknown_locations(table: Read, known: set[int]) -> None:
    for end in ("poi", "pow"):
        ptid = pl.col(end)
        unknown = ~(ptid.is_in(known) | is_zone(ptid) | in_generator_range(ptid))
        table.refuse(unknown, f"no report prices the {end} {{}}. Correct it, or ingest a report that does.", end)


def _own_prices(table: Read, days: Sequence[date], any_dates: bool) -> pl.DataFrame:
    """Each TCC's cost at the file's price, and whether the days tested stand for the `whole` term that this buys.

    On other dates, they do if they are as many days or calendar months, or if the file gives no term.
    """
    start, end, price = pl.col("start_date"), pl.col("end_date"), pl.col("bid_price")
    first, last = pl.lit(days[0]), pl.lit(days[-1])
    as_long = (end - start == last - first) | (_months(start, end) == _months(first, last)).fill_null(False)
    whole = as_long.fill_null(True) if any_dates else (start >= first) & (end <= last)
    terms = (
        to_integers(table.rows)
        .group_by(_PATH)
        .agg(
            start.min(),
            end.max(),
            priced=price.count() > 0,
            bid_price=pl.when(price.drop_nulls().n_unique() == 1, pl.n_unique("mw") == 1, start.n_unique() == 1).then(
                price.max()
            ),
            mw=pl.max("mw"),
        )
    )
    return terms.select(
        *(*_PATH, "priced", price),
        whole=whole,
        bid_term=pl.when("priced").then(pl.format("{}..{}", start, end)),
        bid_cost_usd=divide(wide("mw") * price, MW),
    )


def _months(first: pl.Expr, last: pl.Expr) -> pl.Expr:
    """How many months lie between the ends of a span of whole calendar months."""
    apart = 12 * (last.dt.year() - first.dt.year()) + last.dt.month() - first.dt.month()
    return pl.when(first.dt.day() == 1, last == last.dt.month_end()).then(apart)


def _on_own_prices(rows: pl.DataFrame) -> list[str]:
    known = pl.col("bid_price").is_not_null()
    causes = {
        "the rows differ in MW, price or dates, so no cost is given. Give each purchase its own id.": ~known,
        "the days tested are not the whole term that the price buys, so no profit is given at it. "
        "See bid_term, and name a period to match.": known & ~pl.col("whole"),
        "the file gives no term, so the price is taken to buy just the days tested. "
        "If it buys others, add start_date and end_date.": known & pl.col("bid_term").is_null(),
    }
    found = {text: rows.filter("priced", cause)["tcc"].to_list() for text, cause in causes.items()}
    return [f"For {listed(ids)}, {text}" for text, ids in found.items() if ids]


def _nyiso_prices(auctions: PastAuctions, tccs: pl.DataFrame, days: Sequence[date]) -> pl.DataFrame:
    """The price of the shortest term sold that covers the days tested; or failing that, of the one nearest to them.

    NYISO's files are of TCCs for all hours.
    """
    first, last = pl.col("start_date").clip(days[0]), pl.col("end_date").clip(upper_bound=days[-1])
    tested = (
        tccs.with_columns(first=first, last=last)
        .filter(pl.col("first") <= pl.col("last"), (pl.col("hours") == "all").all().over(_PATH))
        .group_by(_PATH)
        .agg(
            pl.min("first", "mw"),
            pl.max("last"),
            level=pl.n_unique("mw") == 1,
            held=(pl.col("last") - pl.col("first") + ONE_DAY).sum(),
        )
    )
    start, end = pl.col("start_date"), pl.col("end_date")
    sold = (
        auctions.prices(tested)
        .drop_nulls("price")
        .group_by("poi", "pow", start, end)
        .agg(nyiso_price=divide(pl.sum("price"), pl.len().cast(pl.Int64)))
    )
    first, last = pl.col("first"), pl.col("last")
    apart = pl.max_horizontal(start - last, first - end).dt.total_days().clip(0)
    return (
        tested.join(sold, on=["poi", "pow"])
        .with_columns(covers=(start <= first) & (end >= last))
        .sort(~pl.col("covers"), apart, ((end - start) - (last - first)).abs(), start)
        .unique(_PATH, keep="first")
        .select(
            *_PATH,
            "covers",
            "nyiso_price",
            nyiso_term=pl.format("{}..{}", start, end),
            cost=pl.when("covers", "level", pl.col("held") == end - start + ONE_DAY).then(
                divide(wide("mw") * pl.col("nyiso_price"), MW)
            ),
        )
    )
