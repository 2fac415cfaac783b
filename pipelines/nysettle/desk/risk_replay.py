"""What some TCCs would have been paid on each of some days, whatever their terms, as `settle` pays and rounds."""

from dataclasses import dataclass

import polars as pl

from nysettle.auction.awards.day_ahead import Batch
from nysettle.tariff.charges.tcc import tcc_hours, tcc_payment
from nysettle.tariff.lines import round_lines

_KEY = ["market_day", "tcc"]
PAID = pl.Schema({"market_day": pl.Date(), "tcc": pl.String(), "usd": pl.Int128(), "idle": pl.Boolean()})


@dataclass(frozen=True, eq=False)
class Replayed:
    paid: pl.DataFrame
    """`PAID`, in cents, for each TCC on each day that prices any of them. It is null where a price is lacking.

    An on-peak TCC is `idle` at a weekend, when it is paid 0 and needs no price.
    """
    unpriced: pl.DataFrame
    """`market_day` and `ptid` of each price that is lacking."""


def replay(tccs: pl.DataFrame, batch: Batch) -> Replayed:
    """`tccs` has one row for each."""
    daily = batch.days.select("market_day").join(tccs, how="cross")
    ends = pl.concat(daily.select(*_KEY, ptid=end) for end in ("poi", "pow"))
    absent = ends.join(batch.priced, on=["market_day", "ptid"], how="anti")
    priced = daily.join(absent, on=_KEY, how="anti")
    lines = round_lines(tcc_payment, "DA", tcc_payment.segments(priced, batch.days, batch.curves))
    sums = lines.group_by("market_day", tcc="position").agg(usd=0 - pl.sum("total_usd"))
    unpaid = daily.join(absent, on=_KEY, how="semi")
    lacking = unpaid[tcc_hours(unpaid, batch.days)["entry"].unique()].select(*_KEY, lacking=True)
    paid = (
        daily.join(priced, on="market_day", how="semi")
        .join(sums, on=_KEY, how="left")
        .join(lacking, on=_KEY, how="left")
        .with_columns(idle=pl.col("usd").is_null() & pl.col("lacking").is_null())
        .select(*_KEY, pl.when("idle").then(0).otherwise("usd").alias("usd"), "idle")
    )
    return Replayed(paid, absent.join(paid.drop_nulls(), on=_KEY, how="anti").select("market_day", "ptid").unique())
