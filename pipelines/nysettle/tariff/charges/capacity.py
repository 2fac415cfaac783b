"""Installed capacity, bought and sold for a month."""

import polars as pl

from nysettle.market.exact import MW, divide, shown, wide
from nysettle.market.findings import Finding, finding
from nysettle.tariff.declarations import DA, charge
from nysettle.tariff.pools import ISO
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.revisions import CURRENT, MST
from nysettle.tariff.segments import Segments, accounts, amounts

_PRODUCT = ["market_day", "locality", "auction"]
_KW = 1000


def _checks(capacity: pl.DataFrame, capacity_prices: pl.DataFrame) -> list[Finding]:
    return [
        finding(
            "capacity_prices_have_arrived",
            "waiting",
            capacity.filter(pl.col("ucap_mw") > 0).join(capacity_prices, on=_PRODUCT, how="anti"),
            pl.format("{} {} {}", pl.col("month").dt.strftime("%Y-%m"), "locality", "auction"),
            "Waiting for capacity prices: {}. Ingest them.",
        )
    ]


def _rests_on(lines: pl.LazyFrame, capacity: pl.DataFrame) -> dict[str, pl.LazyFrame]:
    return {"capacity_prices": lines.join(capacity.lazy(), on=POSITION).select("line", *_PRODUCT)}


@charge(
    "capacity",
    title="Capacity",
    section=f"{MST}, 5.14",
    markets=DA,
    grain="day",
    pool=ISO,
    rulebooks=CURRENT,
    revision=1,
    quantity="none",
    checks=_checks,
    rests_on=_rests_on,
    rates_in=("capacity_prices",),
)
def capacity_charge(
    capacity: pl.DataFrame, capacity_prices: pl.DataFrame, positions: pl.DataFrame, days: pl.DataFrame
) -> Segments:
    """The month's amount X is the sum of MW × 1,000 × price, negative for a sale. Of its n days, day i takes
    round(X × i / n) − round(X × (i − 1) / n).
    """
    mw = pl.when(side="sell").then(-pl.col("ucap_mw")).otherwise("ucap_mw")
    day = pl.col("market_day")
    months = (
        capacity.join(capacity_prices.select(*_PRODUCT, "price_per_kw_month"), on=_PRODUCT)
        .group_by(POSITION)
        .agg(month_usd=(wide(mw) * _KW * pl.col("price_per_kw_month")).sum())
        .join(positions, on=POSITION)
        .sort(POSITION)
        .with_row_index("entry")
        .with_columns(i=day.dt.day().cast(pl.Int64), n=day.dt.month_end().dt.day().cast(pl.Int64))
    )

    def through(count: pl.Expr, sign: int, words: str) -> pl.DataFrame:
        exact = shown("month_usd", 6).str.replace(r"(\.\d\d\d*?)0+$", "${1}")
        return months.filter(count > 0).with_columns(
            term=pl.format(f"{words}{{}} × {{}} / {{}}, rounded", exact, count, "n"),
            amount=sign * divide(pl.col("month_usd") * count, wide("n") * MW),
        )

    terms = pl.concat([through(pl.col("i"), 1, ""), through(pl.col("i") - 1, -1, "less ")])
    return amounts(accounts(months, position_kind="kind"), terms.sort("entry", maintain_order=True), days)
