"""The reserves and regulation that generators were awarded, and how they followed (MST 15.3, 15.4)."""

from dataclasses import dataclass

import polars as pl

from nysettle.market.clock import hour_of, overlaid, split_at_hours
from nysettle.market.exact import MW
from nysettle.market.frames import distinct, looked_up
from nysettle.market.inputs import Inputs
from nysettle.tariff.quantities.schedules import POSITION, of_positions
from nysettle.tariff.segments import LINE, accounts

_AWARD = pl.col("award_mw")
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
    answered = distinct(rows, "entry", "market").filter(market="RT")["entry"]
    steps = split_at_hours(
        rows.filter(_AWARD > 0).select(*_SPAN[2:], "entry", "market", "product", "award_mw", "bid_price")
    )
    steps = steps.with_columns(unanswered=~pl.col("entry").is_in(answered.implode()))

    moved = looked_up(inputs.regulation_movement, generators.select(*POSITION, "entry", "zone_ptid"), POSITION)
    regulation = steps.filter(product="regulation")
    day_ahead = regulation.filter(market="DA").rename({"award_mw": "day_ahead_mw"})
    regulating = regulation.filter((pl.col("market") == "RT") | pl.col("unanswered")).select(
        *_SPAN, "award_mw", "unanswered"
    )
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
