"""The quantities of a batch of days, ready to be priced."""

from dataclasses import dataclass

import polars as pl

from nysettle.market.clock import whole_hour
from nysettle.market.errors import NysettleError
from nysettle.market.inputs import Inputs
from nysettle.tariff.quantities.metering import actual_steps, capped_readings, mark_gaps, zonal_steps
from nysettle.tariff.quantities.schedules import hourly_schedules, number_positions
from nysettle.tariff.segments import LINE, accounts, term

ACTUAL_KINDS = ("load", "generator", "import", "export", "bilateral")
SCHEDULED_KINDS = (*ACTUAL_KINDS, "virtual_load", "virtual_supply")


@dataclass(frozen=True)
class Book:
    positions: pl.DataFrame
    """See `number_positions`."""
    hours: pl.DataFrame
    """See `hourly_schedules` and `mark_gaps`."""
    readings: pl.DataFrame
    """See `capped_readings`."""
    actuals: pl.DataFrame
    """See `actual_steps`. An hour with a gap has no steps."""
    flows: pl.DataFrame
    """See `bilateral_flows`."""

    @property
    def accounts(self) -> pl.DataFrame:
        return accounts(self.positions, position_kind="kind")

    def scheduled(self, *kinds: str) -> pl.DataFrame:
        """The DA schedules of the positions of these kinds, as terms."""
        _check_kinds("scheduled", kinds, SCHEDULED_KINDS)
        return term(self.hours.filter(pl.col("kind").is_in(kinds)), "DA schedule", pl.col("da"))

    def actual(self, *kinds: str) -> pl.DataFrame:
        """What the positions of these kinds did, as terms. Each is positive in its own direction.

        That is a load's meter, a generator's capped meter, an export's HA schedule, what an import supplied, or a
        bilateral's flow. In an hour with a gap, the DA schedule and the bilaterals stand in, and are `estimated`.
        """
        _check_kinds("actual", kinds, ACTUAL_KINDS)
        hours = self.hours.filter(pl.col("kind").is_in(kinds))
        own = pl.col("entry").is_in(self.positions.filter(pl.col("kind").is_in(kinds))["entry"].implode())
        gaps = hours.filter("gap").with_columns(estimated=True)
        served = (
            self.flows.with_columns(entry=end, mw=mw, estimated=True).join(gaps, on=LINE, how="semi")
            for end, mw in (("sink_entry", "flow"), ("source_entry", "supply"))
        )
        return pl.concat(
            [
                term(self.actuals.filter(own), pl.col("basis"), pl.col("mw"), estimated=True),
                term(gaps, "DA schedule", pl.col("da"), estimated=True),
                *(term(rows, "bilateral", pl.col("mw"), estimated=True) for rows in served),
                term(hours.filter(kind="export"), "HA schedule", pl.col("ha")),
                term(hours.filter(kind="import"), "HA supplied", pl.col("ha_supplied")),
                term(self.flows.filter(own), "flow", pl.col("flow"), estimated=True),
            ]
        )


def _check_kinds(method: str, kinds: tuple[str, ...], known: tuple[str, ...]) -> None:
    """Any other kind would give no terms, and so a charge of nothing."""
    if not kinds or not set(kinds) <= set(known):
        raise NysettleError(f"A charge asks for book.{method}{kinds!r}. It takes one or more of: {', '.join(known)}.")


def open_book(inputs: Inputs) -> Book:
    positions = number_positions(inputs.positions)
    hours = hourly_schedules(positions, inputs.schedules, inputs.days)
    readings = capped_readings(positions, inputs.meter, inputs.base_points)
    actuals = actual_steps(hours, readings, zonal_steps(inputs.zonal_load, inputs.hourly_zonal_load), inputs.days)
    hours = mark_gaps(hours, actuals)
    if hours["gap"].any():
        actuals = actuals.join(hours.filter("gap"), on=LINE, how="anti")
    return Book(positions, hours, readings, actuals, bilateral_flows(hours, actuals))


def bilateral_flows(hours: pl.DataFrame, actuals: pl.DataFrame) -> pl.DataFrame:
    """Each bilateral's real-time `flow` and `supply`, as steps (B II.2.2, III.2.6; J III.4-5).

    They are its HA schedule, or its source's output if it `follows` that. Where that output has a gap, the schedule
    stands in and is marked `estimated`.
    """
    bilaterals = hours.filter(kind="bilateral").with_columns(wants=pl.col("follows_output") & ~pl.col("reserves"))
    output = actuals.select("hour_start", "interval_start", "interval_end", "mw", source_entry="entry")
    following = bilaterals.filter("wants").join(output, on=["source_entry", "hour_start"])
    scheduled = bilaterals.join(following, on=LINE, how="anti").with_columns(**whole_hour())
    columns = *LINE, "interval_start", "interval_end", "poi", "pow", "source_entry", "sink_entry"
    return pl.concat(
        [
            scheduled.select(*columns, flow="ha", supply="ha_supplied", follows=False, estimated="wants"),
            following.select(*columns, flow="mw", supply="mw", follows=True, estimated=False),
        ]
    )
