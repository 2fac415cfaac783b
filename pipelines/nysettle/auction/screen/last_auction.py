"""Each path's price in the last of NYISO's rounds that gives it one."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from nysettle.auction.screen.payments import Cents, Indexes
from nysettle.auction.screen.stored import Stored

NODAL, AWARDS = "nyiso_tcc_nodal_prices", "nyiso_tcc_awards"
_AUCTION = ("season", "auction", "round")
_ROUND = (*_AUCTION, "start_date", "end_date")
GROUPS = {NODAL: (*_ROUND, "ptid"), AWARDS: _AUCTION}
"""What a later ingest replaces."""
_CENTS = pl.col("price_per_mw_period").to_physical().cast(pl.Int64)
_LENGTH = (pl.col("end_date") - pl.col("start_date")).dt.total_days() + 1
_NO_ROUNDS = pl.Schema(
    {**dict.fromkeys(_AUCTION, pl.String()), **dict.fromkeys(("start_date", "end_date", "posted_date"), pl.Date())}
)


class LastAuction:
    """A round prices a path as in `PastAuctions`: by its nodal prices, or else an award on the path or its reverse."""

    def __init__(self, stored: Stored, first: date, last: date) -> None:
        self._nodal, self._awards = (stored.counted(table, GROUPS[table]) for table in (NODAL, AWARDS))
        found = (rows.select(*_NO_ROUNDS) for rows in (self._nodal, self._awards) if rows is not None)
        self._rounds = _latest_first(pl.concat([pl.DataFrame(schema=_NO_ROUNDS), *found]), first, last)

    def terms(self) -> pl.DataFrame:
        """By `sale`, which is also the row's number: `auction_term`, `auction_round` and `auction_days`."""
        return self._rounds.select(
            auction_term=pl.format("{}..{}", "start_date", "end_date"),
            auction_round=pl.format("{}: {}", "season", "round"),
            auction_days=_LENGTH,
        )

    def prices(self, paths: pl.DataFrame) -> pl.DataFrame:
        """For each row of `poi` and `pow`, the `sale` and its `auction_price` in cents, or nulls."""
        none = len(self._rounds)
        sale, price = np.full(len(paths), none, np.uint32), np.zeros(len(paths), np.int64)
        if self._nodal is not None:
            nodal = self._nodal.join(self._rounds, on=_ROUND).select("sale", "ptid", price=_CENTS)
            for number, found, cents in _by_nodal_prices(paths, nodal):
                sale[found], price[found] = number, cents
        if self._awards is not None:
            awarded = _by_awards(paths, self._awards.join(self._rounds, on=_ROUND, maintain_order="left"))
            awarded = awarded.filter(awarded["sale"] < pl.Series(sale[awarded["path"].to_numpy()]))
            found = awarded["path"].to_numpy()
            sale[found], price[found] = awarded["sale"].to_numpy(), awarded["price"].to_numpy()
        sold = pl.DataFrame({"sale": sale, "auction_price": price})
        return sold.select(pl.when(pl.col("sale") < none).then(pl.all()))


def _by_nodal_prices(paths: pl.DataFrame, nodal: pl.DataFrame) -> Iterator[tuple[int, Indexes, Cents]]:
    """Each sale, with the row numbers and prices of the paths that it is the last to price at both ends."""
    ptids = pl.concat([paths["poi"].unique(), paths["pow"].unique()]).unique()
    places = pl.int_range(len(ptids), dtype=pl.UInt32, eager=True)
    starts, ends = (paths[end].replace_strict(ptids, places).to_numpy() for end in ("poi", "pow"))
    left = np.arange(len(paths))
    for rows in nodal.join(pl.DataFrame({"ptid": ptids, "place": places}), on="ptid").sort("sale").partition_by("sale"):
        at, given = np.zeros(len(ptids), np.int64), np.zeros(len(ptids), np.bool_)
        at[rows["place"].to_numpy()], given[rows["place"].to_numpy()] = rows["price"].to_numpy(), True
        both = given.take(starts) & given.take(ends)
        yield rows["sale"][0], left[both], (at.take(ends) - at.take(starts))[both]
        left, starts, ends = left[~both], starts[~both], ends[~both]


def _by_awards(paths: pl.DataFrame, awards: pl.DataFrame) -> pl.DataFrame:
    """The last `sale` and `price` of each `path`, by its row number, that was awarded either way round."""
    forward = awards.select("sale", "poi", "pow", price=_CENTS)
    either = pl.concat([forward, awards.select("sale", poi="pow", pow="poi", price=-_CENTS)])
    last = either.sort("sale", maintain_order=True).unique(["poi", "pow"], keep="first")
    return paths.select("poi", "pow").with_row_index("path").join(last, on=["poi", "pow"])


def _latest_first(rows: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """Numbers each round and term as a `sale`. Of one round's terms, that most like the days screened comes first.

    A file that does not say when it was posted counts from its first term's start, which an auction shortly precedes.
    """
    rounds = rows.group_by(_ROUND).agg(pl.col("posted_date").max())
    held = pl.coalesce(pl.col("posted_date").max().over(_AUCTION), pl.col("start_date").min().over(_AUCTION))
    number = pl.col("round").str.extract(r"([0-9]{1,9})").cast(pl.Int32)
    unlike = (_LENGTH - (last - first).days - 1).abs()
    other_month = pl.col("start_date").dt.month() != first.month
    return (
        rounds.sort(other_month, unlike, "start_date", "end_date")
        .sort(held, number, *_AUCTION, descending=True, nulls_last=True, maintain_order=True)
        .with_row_index("sale")
    )
