"""Credit limits (Attachment M 9.1, 9.2, 9.4)."""

from collections.abc import Mapping

import polars as pl

from nysettle.auction.bidding_rules import VALID, with_broken_rule
from nysettle.auction.terms import TERM
from nysettle.market.exact import wide

_HOLDING = ("participant", "poi", "pow", *TERM)


def within_credit(bids: pl.DataFrame, offered: pl.DataFrame, credit_left: Mapping[str, int]) -> pl.DataFrame:
    """Rejects all of a bidder's bids in a round if together they are worth more than its credit, in cents.

    A negative bid counts as 0, since it may lose while the others win. Bids to buy back what the bidder has `offered`
    are for TCCs that it already holds, and do not count.
    """
    held = offered.group_by(_HOLDING).agg(held=pl.sum("mw"))
    rows = bids.join(held, on=_HOLDING, how="left").sort("price", "mw", descending=True)
    mw = pl.when(VALID).then("mw").otherwise(0)
    counted = pl.min_horizontal(mw, (mw.cum_sum().over(_HOLDING) - pl.col("held").fill_null(0)).clip(0))
    rows = rows.with_columns(worth=wide(counted) * pl.col("price").clip(0))
    left = pl.col("participant").replace_strict(dict(credit_left), default=0, return_dtype=pl.Int64).clip(0)
    return with_broken_rule(rows, credit_limit=pl.sum("worth").over("participant") > left).select(bids.columns)
