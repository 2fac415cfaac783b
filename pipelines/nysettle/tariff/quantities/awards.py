"""The reserves and regulation that generators were awarded, and how they followed (MST 15.3, 15.4)."""

from dataclasses import dataclass

import polars as pl

from nysettle.market.clock import hour_of, overlaid, split_at_hours
from nysettle.market.exact import MW
from nysettle.market.frames import looked_up
from nysettle.market.inputs import Inputs
from nysettle.tariff.quantities.schedules import POSITION, of_positions
from nysettle.tariff.segments import LINE, accounts

_AWARD, _REAL_TIME = pl.col("award_mw"), pl.col("market") == "RT"
_SPAN = (*LINE, "interval_start", "interval_end", "zone_ptid")


@dataclass(frozen=True)
class Awards:
    accounts: pl.DataFrame
    steps: pl.DataFrame
    """Awards above 0, within their hours. A DA award is `unanswered` if its position has no RT row all day."""
    movement: pl.DataFrame
    """Each row on the day of its last second, with that second's `hour_start`."""
    regulating: pl.DataFrame
    """RT regulation awards, cut so that each has one `day_ahead_mw` and one `performance_index`.

    Where there is no movement row, the index is 1 and the step is `unmeasured`. An unanswered DA award is here too.
    """

    def of(self, product: str, market: str) -> pl.DataFrame:
        return self.steps.filter(product=product, market=market)


def open_awards(inputs: Inputs, positions: pl.DataFrame) -> Awards:
    generators = positions.filter(kind="generator")
    rows = of_positions(inputs.ancillary_awards, generators, inputs.days, "zone_ptid")
    # A row that only reaches into this day does not show that this day's have arrived.
    fills = pl.col("interval_end").is_in(inputs.days["day_end"].implode())
    answered = rows.select(pl.col("entry").filter(_REAL_TIME & (~pl.col("carried") | fills)).unique()).to_series()
    rows = rows.filter(_AWARD > 0)
    waiting = rows.select(pl.col("entry").filter(~_REAL_TIME, ~pl.col("entry").is_in(answered.implode()))).to_series()
    rows = rows.select(
        "entry",
        *_SPAN[2:],
        "market",
        "product",
        "award_mw",
        "bid_price",
        unanswered=pl.col("entry").is_in(waiting.implode()),
    )
    steps = split_at_hours(rows.filter(~(_REAL_TIME & pl.col("unanswered"))) if len(waiting) else rows)

    moved = looked_up(inputs.regulation_movement, generators.select(*POSITION, "entry", "zone_ptid"), POSITION)
    regulation = steps.filter(product="regulation")
    day_ahead = regulation.filter(market="DA").rename({"award_mw": "day_ahead_mw"})
    regulating = regulation.filter(_REAL_TIME | pl.col("unanswered")).select(*_SPAN, "award_mw", "unanswered")
    regulating = overlaid(overlaid(regulating, day_ahead, "entry", "day_ahead_mw"), moved, "entry", "performance_index")
    ending = moved.join(inputs.days, on="market_day", maintain_order="left").filter(
        pl.col("interval_end") <= pl.col("day_end")
    )
    return Awards(
        accounts(positions, position_kind="kind"),
        steps,
        ending.with_columns(hour_start=hour_of(pl.col("interval_end") - 1)),
        regulating.with_columns(
            pl.col("day_ahead_mw").fill_null(0),
            pl.col("performance_index").fill_null(MW),
            unmeasured=pl.col("performance_index").is_null(),
        ),
    )
