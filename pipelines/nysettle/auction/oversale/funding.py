"""The waterfall that pays for a buy-back and makes the owners whole (Attachment M 11 ii-v). Money is in cents."""

import polars as pl

from nysettle.auction.apportion import apportion
from nysettle.auction.files import Read
from nysettle.auction.result_files import Tables
from nysettle.ingest.reshape.non_data_rows import TOTAL
from nysettle.market.exact import to_integers
from nysettle_schemas.auction_results import Funding, OwnerFunding

_BUY_BACK = ""


def owners_of(oversale: Read) -> pl.DataFrame:
    """An owner has either a net excess, or past shortfalls that its revenue did not cover."""
    oversale.refuse(~pl.col("owner").is_first_distinct(), "{} has a row above. Keep one.", "owner")
    total = pl.col("owner").str.contains(TOTAL)
    sums = pl.all_horizontal(pl.col("^.*_usd$") == pl.col("^.*_usd$").filter(~total).sum())
    oversale.refuse(total & ~sums, "{} is not the sum of the owners' rows. Correct them, or remove it.", "owner")
    net = pl.col("auction_revenue_usd") - pl.col("past_shortfall_usd")
    return (
        to_integers(oversale.rows.filter(~total))
        .with_columns(net_excess_usd=net.clip(0), uncovered=(-net).clip(0))
        .sort("owner")
    )


def waterfall(cost: int, owners: pl.DataFrame, working_capital: int) -> Tables:
    """Each use draws on the net excess, and then on the Working Capital Fund. Owners share what is short by need."""
    excess, uncovered, remaining = (
        dict(owners.select("owner", name).rows()) for name in ("net_excess_usd", "uncovered", "remaining_shortfall_usd")
    )
    uses = (
        ("ii", "buy-back", {_BUY_BACK: cost}),
        ("iii", "past shortfalls", {owner: cents for owner, cents in uncovered.items() if cents}),
        ("iv", "remaining shortfalls", {owner: cents for owner, cents in remaining.items() if cents}),
    )
    revenue, rows = sum(excess.values()), []
    for step, use, needed in uses:
        first = apportion(min(sum(needed.values()), revenue), {owner: abs(cents) for owner, cents in needed.items()})
        short = {owner: cents - first[owner] for owner, cents in needed.items()}
        second = apportion(min(sum(short.values()), working_capital), short)
        revenue, working_capital = revenue - sum(first.values()), working_capital - sum(second.values())
        rows += [
            (step, use, who or None, needed[who], first[who], second[who], short[who] - second[who]) for who in needed
        ]
    if (surplus := revenue - sum(excess.values())) > 0:
        rows.append(("ii", "surplus that the ISO holds", None, surplus, surplus, 0, 0))
    schema = {name: pl.Int128 if dtype.is_decimal() else dtype for name, dtype in Funding.dtypes().items()}
    funding = pl.DataFrame(rows, schema, orient="row")
    drawn = apportion(max(sum(excess.values()) - revenue, 0), excess)
    received = funding.group_by("owner").agg(receives_usd=(pl.col("needed_usd") - pl.col("unfunded_usd")).sum())
    by_owner = owners.join(received, on="owner", how="left", maintain_order="left").with_columns(
        pl.col("receives_usd").fill_null(0), contributes_usd=pl.Series(list(drawn.values()), dtype=pl.Int128)
    )
    total = pl.col("contributes_usd") - pl.col("receives_usd")
    return {Funding: funding, OwnerFunding: by_owner.with_columns(total_usd=total)}
