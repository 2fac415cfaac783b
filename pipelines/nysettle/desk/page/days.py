"""The page's days: the net of each, the running profit, and the worst."""

from dataclasses import dataclass

import polars as pl

from nysettle.documents.page import Figure, usd
from nysettle.reports.period.charts import AMBER, BLUE, GREEN, GREY, INK, RED, by_day, known_sums

BOOKS = {"TCCs": BLUE, "Virtuals": AMBER, "Other positions": GREY}
_KINDS = {"tcc": "TCCs", "virtual_supply": "Virtuals", "virtual_load": "Virtuals"}
_WORST_DAYS, _WORST_POSITIONS = 10, 3
_PROFIT = pl.col("pnl_usd")


@dataclass(frozen=True)
class Days:
    net_chart: Figure
    running_chart: Figure
    every: pl.DataFrame
    worst: pl.DataFrame
    losing: int


def book_of(kind: pl.Expr) -> pl.Expr:
    return kind.replace_strict(_KINDS, default="Other positions")


def days(rows: pl.DataFrame, sums: pl.DataFrame) -> Days | None:
    """`rows` are of the view `pnl`, and `sums` their `running` totals by day."""
    known = rows.drop_nulls("pnl_usd").with_columns(book=book_of(pl.col("kind")))
    if known.is_empty():
        return None
    books = {name: colour for name, colour in BOOKS.items() if name in known["book"]}
    parts = known.group_by("market_day").agg(_PROFIT.filter(book=name).sum().alias(name) for name in books)
    every = (
        sums.select("market_day", Net="pnl_usd", Running="period_to_date_usd")
        .join(parts, on="market_day", how="left", maintain_order="left")
        .with_columns(
            pl.when(pl.col("Net").is_not_null()).then(pl.col(name).fill_null(0)).alias(name) for name in books
        )
    )
    net, several = pl.col("Net"), books if len(books) > 1 else {}
    signed = every.select("market_day", Gain=pl.when(net >= 0).then(net), Loss=pl.when(net < 0).then(net))
    so_far = every.select("market_day", *(pl.col(name).cum_sum() for name in several), Book="Running")
    listed = every.select(pl.col("market_day").alias("Day"), *several, "Net", "Running")
    worst = listed.filter(net < 0).sort("Net", "Day").head(_WORST_DAYS).drop("Running")
    total = listed.select(pl.lit("Total").alias("Day"), *known_sums([*several, "Net"]))
    return Days(
        net_chart=by_day(signed, {"Gain": GREEN, "Loss": RED}, {}),
        running_chart=by_day(so_far, {}, {"Book": INK, **several}),
        every=pl.concat([listed.cast({"Day": pl.String}), total], how="diagonal_relaxed"),
        worst=worst.join(_largest_losses(known, worst["Day"]), on="Day", how="left", maintain_order="left"),
        losing=listed.filter(net < 0).height,
    )


def _largest_losses(rows: pl.DataFrame, on: pl.Series) -> pl.DataFrame:
    losses = rows.filter(pl.col("market_day").is_in(on.implode()), _PROFIT < 0).sort("pnl_usd", "position")
    few = losses.group_by(Day="market_day").head(_WORST_POSITIONS)
    told = pl.format("{} ({})", "position", pl.Series(map(usd, few["pnl_usd"]), dtype=pl.String))
    return few.with_columns(told=told).group_by("Day").agg(pl.col("told").str.join(", ").alias("Largest losses"))
