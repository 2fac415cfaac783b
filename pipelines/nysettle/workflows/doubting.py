"""Doubts as the log keeps them: with whose they are and the dollars at stake, the largest first."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date

import polars as pl
from msgspec.structs import replace

from nysettle.market.errors import listed
from nysettle.market.exact import MW, wide
from nysettle.warehouse.doubt_records import REFUSED_FILE, Doubt, Refusal, Source
from nysettle.warehouse.parts import read_parts
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import read_lines
from nysettle_schemas.published import HourlyPrices

MOST_OF_A_KIND = 200
"""A day's other doubts of one kind are kept as one."""
Doubts = dict[date, list[Doubt]]
_WHOSE = ["market_day", "subject"]
_HOLDINGS = {
    "positions": ("position", "participant"),
    "tccs": ("tcc", "holder"),
    "adjustments": ("adjustment", "participant"),
}
_NO_PRICES = pl.DataFrame(schema=HourlyPrices.dtypes())


def weighed(
    found: pl.DataFrame, source: Source, book: Mapping[str, pl.DataFrame], lines: pl.DataFrame, prices: pl.DataFrame
) -> Doubts:
    """`book` has the days' `_HOLDINGS`. `lines` and `prices` are their published charges and hourly prices.

    At stake is the energy in question at the day's mean price; or else, the subject's whole bill for the day.
    """
    doubts: Doubts = defaultdict(list)
    if found.is_empty():
        return doubts
    bills = (
        lines.filter(pl.col("position").is_in(found["subject"].unique().implode()))
        .group_by("market_day", subject="position")
        .agg(bill=pl.col("total_usd").to_physical().sum().abs())
    )
    held = (book[table].select("market_day", subject=name, participant=who) for table, (name, who) in _HOLDINGS.items())
    holders = pl.concat(held).unique(_WHOSE)
    millionths = pl.col("lbmp").to_physical().abs().sum() // pl.len()
    levels = prices.group_by("market_day").agg(level=millionths // 10_000)
    cents = pl.coalesce(wide("mwh") * pl.col("level") // MW, "bill").clip(upper_bound=10**17)
    rows = (
        found.unique(["market_day", "check", "subject", "cause"], keep="first", maintain_order=True)
        .join(bills, on=_WHOSE, how="left")
        .join(holders, on=_WHOSE, how="left")
        .join(levels, on="market_day", how="left")
        .with_columns(pl.col("participant").fill_null(""), cents=pl.when(cents > 0).then(cents).cast(pl.Int64))
        .sort("cents", "subject", descending=[True, False], nulls_last=True)
        .with_columns(rank=pl.int_range(pl.len()).over("market_day", "check", "habit"))
    )
    fields = "check", "subject", "detail", "cause", "file", "habit", "cents", "participant"
    for day, *values in rows.filter(pl.col("rank") < MOST_OF_A_KIND).select("market_day", *fields).iter_rows():
        doubts[day].append(Doubt(**dict(zip(fields, values, strict=True)), source=source))
    rest = rows.filter(pl.col("rank") >= MOST_OF_A_KIND).group_by("market_day", "check", "habit")
    for day, check, habit, subjects, causes, amount in rest.agg("subject", "cause", pl.sum("cents")).iter_rows():
        cause = hashlib.sha256(repr(sorted(zip(subjects, causes, strict=True))).encode()).hexdigest()[:16]
        detail = f"Like the larger doubts of its kind, for {listed(subjects)}."
        doubt = Doubt(check, f"{len(subjects):,} others", detail, cause, source, habit=habit, cents=amount or None)
        doubts[day].append(replace(doubt, others=tuple(sorted(subjects))))
    return doubts


def weighed_as_published(warehouse: Warehouse, found: pl.DataFrame, source: Source) -> Doubts:
    """For doubts on the latest versions."""
    doubts: Doubts = defaultdict(list)
    resolver = Resolver(warehouse.root, warehouse.state.live_ingests())
    for (day,), own in found.group_by("market_day"):
        latest = warehouse.state.days[day].history[-1]
        lines = read_lines(warehouse, [latest], pl.col("position").is_in(own["subject"].unique().implode()))
        parts = [part for part in latest.parts if part.table == HourlyPrices.sql_name() and own["mwh"].count()]
        prices = read_parts(warehouse.root, parts, [day]) if parts else _NO_PRICES
        doubts |= weighed(own, source, resolver.tables(_HOLDINGS, [day]), lines, prices)
    return doubts


def refusal_doubts(unplaced: Mapping[int, Refusal]) -> list[Doubt]:
    """A day needs no TCCs or shadow prices, so nothing else would show that theirs were refused."""
    return [
        Doubt(
            REFUSED_FILE,
            refusal.name,
            f"{refusal.name} was refused, and may have had rows for the day. Mend it, and ingest it under that name. "
            "If it is not needed, accept this doubt.",
            str(number),
            "refusal",
            refusal.name,
        )
        for number, refusal in unplaced.items()
    ]


def in_order(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    return tuple(sorted(doubts, key=lambda doubt: (-(doubt.cents or 0), doubt.key)))


def from_others(doubts: Iterable[Doubt], sources: Collection[Source]) -> list[Doubt]:
    return [doubt for doubt in doubts if doubt.source not in sources]
