"""The bidding rules by name, each with its cause, fix and source. "Rules" is the 2001 reconfiguration auctions'."""

import polars as pl

REASONS = {
    "unknown_round": "auction.toml has no round of this name.",
    "not_registered": "The participant has no row in the credit table (Rules 5.1, 6.1, 6.12c).",
    "no_time_stamp": "It has no submitted_at, and other rows of this participant and round have (Rules 5.7, 6.7).",
    "outside_period": "It was submitted before the round opened or after it closed (Rules 5.14a, 6.12a).",
    "incomplete": "A row of this submission lacks a point, MW or price, which voids it all (Rules 5.14b, 6.12b).",
    "too_many_bids": "The submission has more bids than max_bids, which voids it all (Rules 6.12f).",
    "same_time_stamp": "Another submission of this participant has the same time stamp (Rules 5.14f).",
    "superseded": "A later valid submission replaced this one (Rules 5.7, 6.7).",
    "unknown_point": "The POI or the POW is not a point of this auction (Rules 6.13a).",
    "same_point": "The POI and the POW are the same point (Rules 6.13b).",
    "prohibited_group": "The POI and the POW are in one prohibited group (Rules 6.13b).",
    "hydro_quebec": "Hydro-Québec has one PTID for paths to New York, and another for wheels (Rules, Attachment G).",
    "mw_not_positive": "The MW must be above 0 (Rules 5.6c, 6.13d).",
    "mw_not_whole": "The MW must be a whole number (Rules 5.15d, 6.13c).",
    "price_decimals": "The price has more decimals than price_decimals allows (Rules 6.13f).",
    "too_large": "It is above 1,000,000 MW, or beyond $100,000,000 a MW. Check its units.",
    "term": "Its dates and hours are not on sale in this round (Attachment M 9.4; Rules 3.2).",
    "cut_off": "A scheduled outage cuts off its POI or its POW for a period of its term (Rules 8.7).",
    "repeated_bid": "The bidder has another bid on this path at this price. Merge them (Rules 6.13e).",
    "credit_limit": "The bidder's bids in this round are worth more than the credit it has left (Attachment M 9.1).",
    "tcc_not_named": "The offer does not name its TCC (Rules 5.15e).",
    "repeated_offer": "The seller has another offer of this holding in this round. Merge them (Rules 5.15c).",
    "late_offer": "A stage 1 offer must name the stage's first round (Attachment M 9.1).",
    "min_price": "A minimum price is allowed only in a round whose scaling factor is 1, and with allow_min_prices.",
    "not_held": "The seller does not hold that TCC on this path for the whole term and hours (Rules 5.10, 5.15a).",
    "more_than_held": "The seller holds fewer MW on this path for the whole term than it offers (Rules 5.15b).",
    "not_for_sale": "A right of this type may not be sold (Attachment M 2C.7).",
    "centralized_only": "ETCNL and residual TCCs are released only in centralized auctions (Attachment M 8.1, 8.5).",
    "not_paid_for": "A Fixed Price TCC sells only for days that are paid for. Give its paid_through (M 2A.3).",
    "needed_counterflow": "Other rights need this counterflow, and no bid replaces it, so these MW stay (M 9.7).",
    "no_price": "A buy-back pays each offer its own price. Give its min_price (Attachment M 11).",
    "stage_2_ended": "Stage 2 ended, after a round with no offer or two with no trade (Attachment M 9.1).",
}
VALID = pl.col("rule").is_null()


def with_broken_rule(rows: pl.DataFrame, **rules: pl.Expr) -> pl.DataFrame:
    """Gives each row that has no `rule` yet the first of these that it breaks. Each rule sees the earlier results."""
    for name, broken in rules.items():
        rows = rows.with_columns(rule=pl.coalesce("rule", pl.when(broken).then(pl.lit(name))))
    return rows
