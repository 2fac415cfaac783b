"""Credit limits (Attachment M 9.1, 9.2, 9.4). Amounts are in cents × 10,000, so that a share of a price is exact."""

from collections import Counter
from collections.abc import Mapping
from decimal import Decimal

import polars as pl

from nysettle.auction.bidding_rules import VALID, with_broken_rule
from nysettle.auction.terms import TERM
from nysettle.market.exact import wide

_HOLDING = ("participant", "poi", "pow", *TERM)
_WHOLE = 10_000


class Credit:
    """What each participant has left. A bid to buy back one's own offer is for TCCs already held, and uses none."""

    def __init__(self, limits: Mapping[str, int], negative_price_share: Decimal) -> None:
        self._left = Counter({participant: cents * _WHOLE for participant, cents in limits.items()})
        self._negative = int(negative_price_share * _WHOLE)
        # As negative MW, what has been bought back ahead of its sale in a later round.
        self._ahead: list[pl.DataFrame] = []

    def judge(self, bids: pl.DataFrame, offered: pl.DataFrame) -> pl.DataFrame:
        """Rejects all of a bidder's bids in a round if together they need more credit than it has left.

        No bid frees any, since it may lose while the others win.
        """
        rows = bids.join(_summed(held=[offered, *self._ahead]), on=_HOLDING, how="left")
        rows = rows.with_columns(each=self._for_one_mw("price").clip(0)).sort("each", "mw", descending=True)
        mw = pl.when(VALID).then("mw").otherwise(0)
        counted = pl.min_horizontal(mw, (mw.cum_sum().over(_HOLDING) - pl.col("held").fill_null(0).clip(0)).clip(0))
        rows = rows.with_columns(worth=wide(counted) * pl.col("each"))
        left = pl.col("participant").replace_strict(dict(self._left), default=0, return_dtype=pl.Int128).clip(0)
        return with_broken_rule(rows, credit_limit=pl.sum("worth").over("participant") > left).select(bids.columns)

    def use(self, awards: pl.DataFrame, sales: pl.DataFrame, still_offered: pl.DataFrame) -> None:
        """Takes a round's awards off the credit for later rounds."""
        rows = _summed(bought=[awards], sold=[sales, *self._ahead], unsold=[still_offered])
        rows = rows.with_columns(back=pl.min_horizontal("bought", pl.col("sold") + pl.col("unsold")).clip(0))
        self._ahead = [rows.with_columns(mw=(pl.col("sold") - pl.col("back")).clip(upper_bound=0))]
        rows = rows.join(awards.select(*_HOLDING, "clearing").unique(), on=_HOLDING)
        used = (wide(pl.col("bought") - pl.col("back")) * self._for_one_mw("clearing")).sum()
        self._left.subtract(dict(rows.group_by("participant").agg(used).rows()))

    def _for_one_mw(self, price: str) -> pl.Expr:
        return wide(price).abs() * pl.when(pl.col(price) < 0).then(self._negative).otherwise(_WHOLE)


def _summed(**frames: list[pl.DataFrame]) -> pl.DataFrame:
    """A column for each list, with its MW by holding."""
    parts = (rows.select(*_HOLDING, pl.col("mw").alias(name)) for name, own in frames.items() for rows in own)
    return pl.concat(parts, how="diagonal").group_by(_HOLDING).sum()
