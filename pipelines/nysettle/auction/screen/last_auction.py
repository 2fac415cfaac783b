"""Each path's price in the last of NYISO's rounds that gives it one."""

from datetime import date

import numpy as np
import polars as pl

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
        if self._nodal is not None and self._nodal.height:
            nodal = self._nodal.join(self._rounds, on=_ROUND).select("sale", "ptid", price=_CENTS)
            ptids = pl.concat([paths["poi"].unique(), paths["pow"].unique()]).unique()
            places = pl.int_range(len(ptids), dtype=pl.UInt32, eager=True)
            starts, ends = (paths[end].replace_strict(ptids, places).to_numpy() for end in ("poi", "pow"))
            nodal = nodal.join(pl.DataFrame({"ptid": ptids, "place": places}), on="ptid").sort("sale")
            left = np.arange(len(paths))
            for rows in nodal.partition_by("sale"):
                at, given = np.zeros(len(ptids), np.int64), np.zeros(len(ptids), np.bool_)
                at[rows["place"].to_numpy()], given[rows["place"].to_numpy()] = rows["price"].to_numpy(), True
                both = given.take(starts) & given.take(ends)
                found = left[both]
                sale[found], price[found] = rows["sale"][0], (at.take(ends) - at.take(starts))[both]
                left, starts, ends = left[~both], starts[~both], ends[~both]
        if self._awards is not None:
            awards = self._awards.join(self._rounds, on=_ROUND, maintain_order="left")
            forward = awards.select("sale", "poi", "pow", price=_CENTS)
            awards = pl.concat([forward, awards.select("sale", poi="pow", pow="poi", price=-_CENTS)])
            awards = awards.sort("sale", maintain_order=True).unique(["poi", "pow"], keep="first")
            awards = paths.select("poi", "pow").with_row_index("path").join(awards, on=["poi", "pow"])
            awards = awards.filter(awards["sale"] < pl.Series(sale[awards["path"].to_numpy()]))
            found = awards["path"].to_numpy()
            sale[found], price[found] = awards["sale"].to_numpy(), awards["price"].to_numpy()
        sold = pl.DataFrame({"sale": sale, "auction_price": price})
        return sold.select(pl.when(pl.col("sale") < none).then(pl.all()))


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
