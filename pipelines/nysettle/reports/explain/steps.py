"""A line's working as rows. `step` says what a row is; a column that does not bear on it is empty."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, chain, pairwise

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.exact import FACTOR, MOMENT, MW, divide, from_integers, wide
from nysettle.market.steps import cut
from nysettle.tariff.lines import MONEY, PER_CENT, Segments, exact_amounts
from nysettle.tariff.prices.curves import LBMP, PARTS
from nysettle.tariff.quantities.metering import SECONDS

AMOUNTS = (*MONEY, "total_usd")
_FINE = 10**8
"""A cent, in the units that amounts are shown in: fine enough to show on which side of a half cent a sum is."""
STEPS: dict[str, pl.DataType] = {
    **dict.fromkeys(("step", "term"), pl.String()),
    **dict.fromkeys(("interval_start", "interval_end"), MOMENT),
    "seconds": pl.Int32(),
    **dict.fromkeys(("meter_mw", "cap_mw", "mw"), pl.Decimal(18, 4)),
    **dict.fromkeys(("ptid", "poi", "pow"), pl.Int32()),
    **dict.fromkeys(("name", "price_rule"), pl.String()),
    **dict.fromkeys(("lbmp", *PARTS), pl.Decimal(18, 2)),
    "other": pl.Decimal(18, 3),
    **dict.fromkeys(("weight", "total_weight"), pl.Decimal(38, 8)),
    "billed_mwh": pl.Decimal(18, 4),
    **dict.fromkeys(AMOUNTS, pl.Decimal(38, 10)),
    **dict.fromkeys(("table_name", "file"), pl.String()),
    **dict.fromkeys(("row", "ingest"), pl.Int32()),
    "schedule": pl.String(),
    **dict.fromkeys(("scheduled_mwh", "supplied_mwh", "base_point_mw", "tolerance_mw", "load_mw"), pl.Decimal(18, 4)),
    "curtailed_bid": pl.Decimal(18, 2),
    "zone_load_share": pl.Decimal(18, 8),
}


def as_steps(step: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Rows with those of the columns of `STEPS` that they have, still in the engine's units."""
    return rows.with_columns(step=pl.lit(step))[[name for name in STEPS if name in rows or name == "step"]]


def shown(by_line: Sequence[Sequence[pl.DataFrame]]) -> list[pl.DataFrame]:
    """Each line's steps as one frame of `STEPS`."""
    units = {name: pl.String() if dtype == pl.String else pl.Int128() for name, dtype in STEPS.items()}
    rows = from_integers(pl.concat([pl.DataFrame(schema=units), *chain(*by_line)], how="diagonal_relaxed"), STEPS)
    ends = accumulate((sum(map(len, line)) for line in by_line), initial=0)
    return [rows[start:end] for start, end in pairwise(ends)]


def aligned(segments: Segments) -> Segments:
    """One line's segments, which each have one price, cut again so that all its terms share their intervals."""
    parts = list(exact_amounts(segments))
    steady = segments.rows.with_columns(pl.col(parts) // SECONDS)
    pieces = cut(steady, steady["interval_start"]).with_columns(pl.col(parts) * SECONDS)
    return replace(segments, rows=pieces.sort("interval_start", maintain_order=True))


def segment_steps(segments: Segments) -> list[pl.DataFrame]:
    """Each term in each interval, with its price and exact amount; then their exact sum."""
    amounts = exact_amounts(segments)
    # `other` is priced in half cents, and shown in tenths of a cent.
    prices = {part: pl.when("priced").then(pl.col(part) // SECONDS * (5 if part == "other" else 1)) for part in amounts}
    each = segments.rows.with_columns(**prices, seconds=SECONDS, **_fine(amounts))
    whole = segments.rows.select(**_fine({part: amount.sum() for part, amount in amounts.items()}))
    return [as_steps("segment", each), as_steps("exact", whole)]


def _fine(amounts: dict[str, pl.Expr]) -> dict[str, pl.Expr]:
    return {f"{part}_usd": divide(amount * _FINE, PER_CENT[part]) for part, amount in amounts.items()}


def share_steps(share: pl.DataFrame, hour_lines: pl.DataFrame, charge: str) -> list[pl.DataFrame]:
    """What each charge left in the pot, the pot, and one taker's exact part of it."""
    columns = [name for name in MONEY if name in share]
    if charge == "residual" and share["market"].item() == "DA":
        columns.remove("congestion_usd")
    collected = hour_lines.group_by(term="charge").agg(pl.col(columns).sum()).sort("term")
    pot = share.select(pl.col(f"{name}_residual").alias(name) for name in columns)
    scale = FACTOR // MW if charge == "residual" else 1
    exact = share.select(
        pl.col("weight", "total_weight") * scale,
        *(
            divide(wide(f"{name}_residual") * -_FINE * pl.col("weight"), wide("total_weight")).alias(name)
            for name in columns
        ),
    )
    return [cents_step("collected", collected), cents_step("residual", pot), as_steps("exact", exact)]


def cents_step(step: str, rows: pl.DataFrame) -> pl.DataFrame:
    kept = rows.select(name for name in ("term", "billed_mwh", *AMOUNTS) if name in rows)
    return as_steps(step, kept.with_columns(wide(name) * _FINE for name in AMOUNTS if name in kept))


def price_steps(prices: pl.DataFrame, hour: int) -> pl.DataFrame:
    touching = prices.filter(pl.col("interval_start") < hour + HOUR, pl.col("interval_end") > hour)
    return as_steps("price", touching.sort("interval_start", maintain_order=True).with_columns(lbmp=LBMP))
