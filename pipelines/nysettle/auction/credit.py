"""Credit limits (Attachment M 9.1, 9.2, 9.4). Amounts are in cents × 10,000, so that a share of a price is exact."""

from collections import Counter
from collections.abc import Mapping
from decimal import Decimal

import polars as pl

from nysettle.auction.bidding_rules import VALID, with_broken_rule
from nysettle.auction.terms import TERM
from nysettle.market.exact import wide

_PATH = ("participant", "poi", "pow")
_WHOLE = 10_000
_MW, _PRICE = pl.col("mw"), pl.col("price")


class Credit:
    """What each participant has left. A bid to buy back one's own offer is for TCCs already held, and uses none."""

    def __init__(self, limits: Mapping[str, int], negative_price_share: Decimal) -> None:
        self._left = Counter({participant: cents * _WHOLE for participant, cents in limits.items()})
        self._negative = int(negative_price_share * _WHOLE)
        # As negative MW, what has been bought back ahead of its sale in a later round.
        self._ahead: list[pl.DataFrame] = []

    def judge(self, bids: pl.DataFrame, offered: pl.DataFrame) -> pl.DataFrame:
        """Rejects all of a bidder's bids in a round if together they need more credit than it has left.

        No bid frees any, since it may lose while the others win. Below an offer's minimum price nothing is sold, so a
        bid to buy it back still needs credit up to that price.
        """
        each, floor = self._for_one_mw(_PRICE).clip(0), wide(pl.col("min_price").fill_null(0).clip(0)) * _WHOLE
        rows = _bought_back(
            bids.with_columns(asked=pl.when(VALID).then(_MW).otherwise(0), each=each), [offered, *self._ahead]
        )
        worth = (pl.col("asked") - pl.col("back")) * pl.col("each") + pl.col("back") * pl.min_horizontal("each", floor)
        left = pl.col("participant").replace_strict(dict(self._left), default=0, return_dtype=pl.Int128).clip(0)
        return with_broken_rule(rows, credit_limit=worth.sum().over("participant") > left).select(bids.columns)

    def use(self, awards: pl.DataFrame, sales: pl.DataFrame, still_to_sell: pl.DataFrame) -> None:
        """Takes a round's awards off the credit for later rounds."""
        awards = awards.with_columns(asked="mw", each=self._for_one_mw(pl.col("clearing")))
        rows = _bought_back(awards, [sales, still_to_sell, *self._ahead])
        used = ((pl.col("asked") - pl.col("back")) * pl.col("each")).sum()
        self._left.subtract(dict(rows.group_by("participant").agg(used).rows()))
        back = rows.filter(pl.col("back") > 0).select(
            *_PATH, *(pl.col(f"{n}_held").alias(n) for n in TERM), mw=-pl.col("back")
        )
        self._ahead = [_summed([sales, back, *self._ahead]).filter(_MW < 0)]

    def _for_one_mw(self, price: pl.Expr) -> pl.Expr:
        return wide(price).abs() * pl.when(price < 0).then(self._negative).otherwise(_WHOLE)


def _bought_back(rows: pl.DataFrame, offers: list[pl.DataFrame]) -> pl.DataFrame:
    """Adds how many of the MW `asked` buy `back` an offer that covers their term, the costliest first."""
    start, end, hours = (pl.col(name) for name in TERM)
    held = _summed(offers).filter(_MW > 0).rename({name: f"{name}_held" for name in (*TERM, "mw")})
    covering = (
        rows.select(*_PATH, *TERM)
        .unique()
        .join(held, on=_PATH)
        .filter(pl.col("start_date_held") <= start, end <= pl.col("end_date_held"))
        .filter((pl.col("hours_held") == hours) | (pl.col("hours_held") == "all"))
        .sort(pl.col("end_date_held") - pl.col("start_date_held"), pl.col("hours_held") == "all", "start_date_held")
        .unique([*_PATH, *TERM], keep="first")
    )
    rows = rows.join(covering, on=[*_PATH, *TERM], how="left").sort("each", "asked", *TERM, descending=True)
    before = (pl.col("asked").cum_sum() - pl.col("asked")).over(*_PATH, *(f"{name}_held" for name in TERM))
    return rows.with_columns(back=pl.min_horizontal("asked", (pl.col("mw_held").fill_null(0) - before).clip(0)))


def _summed(frames: list[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat((each.select(*_PATH, *TERM, "mw", pl.col("^price$")) for each in frames), how="diagonal")
    return rows.group_by(*_PATH, *TERM).agg(_MW.sum(), min_price=_PRICE.max())
