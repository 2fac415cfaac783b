"""What a screen lacks, in words."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

import polars as pl

from nysettle.auction.screen.congestion import Congestion
from nysettle.market.calendar import describe_days
from nysettle.market.errors import counted, listed
from nysettle.market.notes import Note

_MOST_RUNS = 50


def day_notes(congestion: Congestion, days: Sequence[date]) -> list[Note]:
    """On the days that have no prices at all, or only prices that `settle` would refuse."""
    notes = [
        Note("error", f"The prices of {day} are refused. {why}") for day, why in sorted(congestion.refused.items())
    ]
    priced = set(congestion.daily["market_day"].unique())
    if absent := set(days) - priced - congestion.refused.keys():
        notes.append(Note("held", f"No day-ahead prices on {describe_days(absent, _MOST_RUNS)}."))
    if notes and priced:
        text = (
            f"So the totals are for {len(priced):,} of the period's {counted(len(days), 'day')}. A month that "
            "lacks a day is left empty, and is never the worst. Ingest those prices, or name a period without them."
        )
        notes.append(Note("held", text))
    return notes


def location_notes(daily: pl.DataFrame, ptids: Collection[int], names: Mapping[int, str]) -> list[Note]:
    """On the locations that lack a day which others have. Those that lack the same days share a sentence."""
    days = daily.select(pl.col("market_day").unique())
    whole = daily.group_by("ptid").len().filter(len=len(days))["ptid"]
    if not (short := sorted(set(ptids) - set(whole))):
        return []
    wanted = pl.DataFrame({"ptid": short}, {"ptid": pl.Int32}).join(days, how="cross")
    missing = wanted.join(daily.filter(pl.col("ptid").is_in(short)), on=["market_day", "ptid"], how="anti")
    by_location = missing.group_by("ptid").agg(pl.col("market_day").sort()).sort("ptid")
    texts = [
        f"No day-ahead prices for {listed([f'{names[p]} ({p})' if p in names else f'PTID {p}' for p in alike])} "
        f"on {describe_days(lacked, _MOST_RUNS)}."
        for lacked, alike in by_location.group_by("market_day", maintain_order=True).agg("ptid").iter_rows()
    ]
    advice = (
        "The paths of such a location come last, with no rank or total. Their whole months stand. "
        "Ingest its prices, or name a period without those days."
    )
    return [Note("held", text) for text in (*texts, advice)]
