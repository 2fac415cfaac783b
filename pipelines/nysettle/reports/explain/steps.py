"""A line's working as rows. `step` says what a row is; a column that does not bear on it is empty."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, chain, pairwise

import polars as pl

from nysettle.market.clock import cut
from nysettle.market.exact import FACTOR, MOMENT, MW, divide, from_integers, wide
from nysettle.tariff.declarations import HandBack
from nysettle.tariff.lines import MONEY
from nysettle.tariff.prices.curves import LBMP, PARTS
from nysettle.tariff.segments import MOST_DECIMALS, PARTS_OF_A_LINE, SECONDS, Segments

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
    **dict.fromkeys(("shape_mw", "actual_mw", "agc_mw", "band_mw", "penalty_limit_mw"), pl.Decimal(18, 4)),
    **dict.fromkeys(("shaped_by", "cap_rule"), pl.String()),
}


def as_steps(step: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Rows with those of the columns of `STEPS` that they have, still in the engine's units."""
    return rows.with_columns(step=pl.lit(step))[[name for name in STEPS if name in rows or name == "step"]]


def shown(by_line: Sequence[Sequence[pl.DataFrame]]) -> list[pl.DataFrame]:
    """Each line's steps as one frame of `STEPS`. A column of prices has more decimals there if one of them needs it."""
    units = {name: pl.String() if dtype == pl.String else pl.Int128() for name, dtype in STEPS.items()}
    rows = pl.concat([pl.DataFrame(schema=units), *chain(*by_line)], how="diagonal_relaxed")
    places = {part: _places_needed(rows[part], 3 if part == "other" else 2) for part in PARTS_OF_A_LINE}
    rows = rows.with_columns(pl.col(part) // 10 ** (MOST_DECIMALS - n) for part, n in places.items())
    rows = from_integers(rows, STEPS | {part: pl.Decimal(38, n) for part, n in places.items()})
    ends = accumulate((sum(map(len, line)) for line in by_line), initial=0)
    return [rows[start:end] for start, end in pairwise(ends)]


def _finest(price: pl.Expr, places: int) -> pl.Expr:
    """Prices of any scale share a column, so they are held at the finest until they are shown."""
    return wide(price) * pl.lit(10 ** (MOST_DECIMALS - places), pl.Int128)


def _places_needed(finest: pl.Series, least: int) -> int:
    prices = finest.drop_nulls().unique().to_list()
    return next(n for n in range(least, MOST_DECIMALS + 1) if not any(p % 10 ** (MOST_DECIMALS - n) for p in prices))


def aligned(segments: Segments) -> Segments:
    """One line's segments, which each have one price, cut again so that all its terms share their intervals."""
    rows = segments.rows if segments.in_words is None else segments.rows.with_columns(term=segments.in_words)
    if "mw" not in rows:
        return replace(segments, rows=rows)
    steady = rows.drop_nulls("mw").with_columns(pl.col(segments.parts) // SECONDS)
    pieces = cut(steady, steady["interval_start"]).with_columns(pl.col(segments.parts) * SECONDS)
    pieces = pl.concat([rows.filter(pl.col("mw").is_null()), pieces])
    return replace(segments, rows=pieces.sort("interval_start", maintain_order=True))


def segment_steps(segments: Segments) -> list[pl.DataFrame]:
    """Each term in each interval, with its price and exact amount, or else each plain amount; then their exact sum."""

    def fine(part: str, amount: pl.Expr) -> pl.Expr:
        scale = Fraction(_FINE, segments.per_cent(part))
        return divide(amount * scale.numerator, scale.denominator).alias(f"{part}_usd")

    rows = segments.rows.with_columns(fine(part, segments.exact(part)) for part in segments.parts)
    whole = as_steps("exact", segments.rows.select(fine(part, segments.exact(part).sum()) for part in segments.parts))
    if "mw" not in rows:
        return [as_steps("amount", rows.drop(segments.parts)), whole]
    timed = pl.col("mw").is_not_null()
    prices = {
        part: pl.when("priced", timed).then(_finest(pl.col(part) // SECONDS, segments.places(part)))
        for part in segments.parts
    }
    return [as_steps("segment", rows.with_columns(**prices, seconds=pl.when(timed).then(SECONDS))), whole]


def share_steps(rule: HandBack, share: pl.DataFrame, hour_lines: pl.DataFrame) -> list[pl.DataFrame]:
    """What each charge left in the pool, their sum, and one taker's exact part of it."""
    columns = [f"{part}_usd" for part in rule.money[share["market"].item()]]
    collected = hour_lines.group_by(term="charge").agg(pl.col(columns).sum()).sort("term")
    pot = share.select(pl.col(f"{name}_residual").alias(name) for name in columns)
    scale = FACTOR // MW if rule.weight == "MWh" else 1
    exact = share.select(
        pl.col("weight", "total_weight") * scale,
        *(
            divide(wide(f"{name}_residual") * -_FINE * pl.col("weight"), wide("total_weight")).alias(name)
            for name in columns
        ),
    )
    return [cents_step("collected", collected), cents_step("residual", pot), as_steps("exact", exact)]


def other_side_steps(paid: pl.DataFrame) -> list[pl.DataFrame]:
    """What each participant paid of one charge, which is what the ISO is paid."""
    columns = [name for name in MONEY if (paid[name] != 0).any()]
    return [cents_step("collected", paid.group_by(term="participant").agg(pl.col(columns).sum()).sort("term"))]


def cents_step(step: str, rows: pl.DataFrame) -> pl.DataFrame:
    kept = rows.select(name for name in ("term", "billed_mwh", *AMOUNTS) if name in rows)
    return as_steps(step, kept.with_columns(wide(name) * _FINE for name in AMOUNTS if name in kept))


def price_steps(prices: pl.DataFrame, start: int, end: int) -> pl.DataFrame:
    touching = prices.filter(pl.col("interval_start") < end, pl.col("interval_end") > start)
    finest = (_finest(pl.col(part), 2) for part in PARTS)
    return as_steps("price", touching.sort("interval_start", maintain_order=True).with_columns(*finest, lbmp=LBMP))
