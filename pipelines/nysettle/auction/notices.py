"""Award notices and their due dates (Rules 9.5-9.10, and 2 of the two agreements)."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from nysettle.auction.folder import Auction
from nysettle.auction.terms import TERM


def notices(auction: Auction, awards: pl.DataFrame, sales: pl.DataFrame, revenue: pl.DataFrame) -> pl.DataFrame:
    """A participant gets one notice as a buyer and one as a seller. The sign of its total says when it is due."""
    line = ("round", "poi", "pow", "mw", "price", "total_usd", "tcc", *TERM)
    lines = pl.concat(
        [
            awards.select(*line, participant="bidder", notice=pl.lit("buyer")),
            sales.select(*line, participant="seller", notice=pl.lit("seller")),
            revenue.filter(item="mw_mile").select("round", "total_usd", "participant", notice=pl.lit("owner")),
        ],
        how="diagonal_relaxed",
    ).with_columns(notice_total_usd=pl.sum("total_usd").over("participant", "notice"))
    rules, trader = auction.settings.rules, pl.col("notice") != "owner"
    sent = _business_days_after(auction, auction.settings.auction_date, rules.notice_days)
    dispute, payment, payout = (
        pl.lit(_business_days_after(auction, sent, days), pl.Date)
        for days in (rules.dispute_days, rules.payment_days, rules.payout_days)
    )
    to_owners = min(each.term.start_date for each in auction.rounds) + timedelta(rules.owner_days)
    return lines.with_columns(
        notice_date=pl.lit(sent, pl.Date),
        dispute_by=pl.when(trader).then(dispute),
        due_date=pl.when(~trader).then(to_owners).when(pl.col("notice_total_usd") > 0).then(payment).otherwise(payout),
    ).sort("participant", "notice", maintain_order=True)


def _business_days_after(auction: Auction, day: date | None, days: int) -> date | None:
    if day is None:
        return None
    # From a weekend or a holiday, the next business day is the first.
    later = np.busday_offset(day, days, "backward" if days else "forward", holidays=auction.settings.holidays)
    return date.fromisoformat(str(later))
