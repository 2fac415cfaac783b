"""The quantities of a batch of days, ready to be priced."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.errors import NysettleError
from nysettle.market.exact import divide
from nysettle.market.frames import streamed
from nysettle.market.inputs import Inputs
from nysettle.market.locations import external_buses, with_external_ends, with_zones
from nysettle.tariff.prices.ancillary import AncillaryPrices
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities.awards import Awards, open_awards
from nysettle.tariff.quantities.capping import capped_output
from nysettle.tariff.quantities.metering import STEP, actual_steps, capped_readings, mark_gaps, zonal_steps
from nysettle.tariff.quantities.schedules import hourly_schedules, number_positions, of_positions
from nysettle.tariff.quantities.shaping import Shaping, shaped_steps
from nysettle.tariff.quantities.transactions import bilateral_flows, real_time_schedules, schedule_term
from nysettle.tariff.segments import LINE, SECONDS, accounts, term

ACTUAL_KINDS = ("load", "generator", "import", "export", "bilateral")
SCHEDULED_KINDS = (*ACTUAL_KINDS, "virtual_load", "virtual_supply")
_KIND = pl.col("kind")


@dataclass(frozen=True)
class Book:
    inputs: Inputs
    positions: pl.DataFrame
    """See `number_positions`. Under the current rulebook each also has its `zone_ptid`, and its external ends."""
    hours: pl.DataFrame
    """See `hourly_schedules` and `mark_gaps`."""
    readings: pl.DataFrame
    """See `capped_readings`. The current rulebook caps `output` instead."""
    actuals: pl.DataFrame
    """What is priced of loads and generators: see `actual_steps`. An hour with a gap has no steps."""
    metered: pl.DataFrame
    """The same, with loads' readings not shaped."""
    transactions: pl.DataFrame
    """See `real_time_schedules`."""
    flows: pl.DataFrame
    """See `bilateral_flows`."""
    shaping: Shaping
    output: pl.DataFrame
    """See `capped_output`. This and `shaping` are empty under the rulebook of 2008."""

    @property
    def accounts(self) -> pl.DataFrame:
        return accounts(self.positions, position_kind="kind")

    @cached_property
    def awards(self) -> Awards:
        return open_awards(self.inputs, self.positions)

    @cached_property
    def ancillary_prices(self) -> AncillaryPrices:
        return AncillaryPrices(self.inputs.day_ahead_ancillary_prices, self.inputs.real_time_ancillary_prices)

    @cached_property
    def withdrawals(self) -> pl.DataFrame:
        """The `mwh` of each load, export and bilateral with no sink, in each hour in which it is positive."""
        unserved = term(self.flows.filter(pl.col("sink_entry").is_null()), "flow", pl.col("flow"), estimated=True)
        return hourly_mwh(pl.concat([self.actual("load", "export"), unserved]))

    def scheduled(self, *kinds: str) -> pl.DataFrame:
        """The DA schedules of the positions of these kinds, as terms."""
        _check_kinds("scheduled", kinds, SCHEDULED_KINDS)
        return term(self.hours.filter(_KIND.is_in(kinds)), "DA schedule", pl.col("da"))

    def actual(self, *kinds: str) -> pl.DataFrame:
        """What the positions of these kinds did, as terms. Each is positive in its own direction.

        That is a load's meter, a generator's capped output, an export's real-time schedule, what an import supplied,
        or a bilateral's flow. In an hour with a gap, the DA schedule and the bilaterals stand in, and are `estimated`.
        """
        _check_kinds("actual", kinds, ACTUAL_KINDS)
        own = pl.col("entry").is_in(self.positions.filter(_KIND.is_in(kinds))["entry"].implode())
        traded = self.transactions.filter(own)
        return pl.concat(
            [
                term(self.metered.filter(own), pl.col("basis"), pl.col("mw"), estimated=True),
                self.in_gaps().filter(own),
                term(traded.filter(kind="export"), schedule_term("HA schedule"), pl.col("flow")),
                term(traded.filter(kind="import"), schedule_term("HA supplied"), pl.col("supply")),
                term(self.flows.filter(own), "flow", pl.col("flow"), estimated=True),
            ]
        )

    def in_gaps(self) -> pl.DataFrame:
        """The terms that stand in for a meter in an hour with a gap."""
        gaps = self.hours.filter("gap").with_columns(estimated=True)
        served = (
            self.flows.with_columns(entry=end, mw=mw, estimated=True).join(gaps, on=LINE, how="semi")
            for end, mw in (("sink_entry", "flow"), ("source_entry", "supply"))
        )
        own = term(gaps, "DA schedule", pl.col("da"), estimated=True)
        return pl.concat([own, *(term(rows, "bilateral", pl.col("mw"), estimated=True) for rows in served)])


def hourly_mwh(terms: pl.DataFrame) -> pl.DataFrame:
    """Each line's `mwh`, rounded to 0.0001, where that is positive; and whether it is `estimated`."""
    sums = terms.lazy().group_by(LINE).agg(pl.col("estimated").any(), mwh=(pl.col("mw") * SECONDS).sum())
    return streamed(sums.with_columns(mwh=divide(pl.col("mwh"), HOUR)).filter(pl.col("mwh") > 0))


def _check_kinds(method: str, kinds: tuple[str, ...], known: tuple[str, ...]) -> None:
    """Any other kind would give no terms, and so a charge of nothing."""
    if not kinds or not set(kinds) <= set(known):
        raise NysettleError(f"A charge asks for book.{method}{kinds!r}. It takes one or more of: {', '.join(known)}.")


def open_book(inputs: Inputs, prices: PriceCurves) -> Book:
    return _current_book(inputs, prices) if inputs.rulebook == "current" else _book_of_2008(inputs)


def _book_of_2008(inputs: Inputs) -> Book:
    positions = number_positions(inputs.positions)
    positions = positions.with_columns(external_poi=False, external_pow=False, zone_ptid=pl.lit(None, pl.Int32))
    hours, readings, read = _read(inputs, positions, inputs.base_points)
    hours = mark_gaps(hours, read)
    actuals, transactions = _outside_gaps(read, hours), real_time_schedules(inputs, positions, hours)
    flows, unshaped = bilateral_flows(transactions, actuals), Shaping(read.clear(), hours.clear())
    return Book(inputs, positions, hours, readings, actuals, actuals, transactions, flows, unshaped, read.clear())


def _current_book(inputs: Inputs, prices: PriceCurves) -> Book:
    positions = with_zones(number_positions(inputs.positions), inputs.locations)
    positions = with_external_ends(positions, external_buses(inputs.days, inputs.tie_weights, inputs.locations))
    positions = positions.with_columns(pl.col("resource").fill_null("thermal"))
    hours, readings, read = _read(inputs, positions, inputs.base_points.clear())
    shaping = shaped_steps(inputs, positions, hours, readings, read)
    hours = mark_gaps(hours, shaping.steps)
    generators, shaped = positions.filter(kind="generator"), _outside_gaps(shaping.steps, hours)
    generates = pl.col("entry").is_in(generators["entry"].implode())
    base_points = of_positions(inputs.base_points, generators, inputs.days)
    output = capped_output(shaped.filter(generates), positions, base_points, prices)
    actuals, metered = (
        pl.concat([loads.filter(~generates).select(STEP), output.select(STEP)])
        for loads in (shaped, _outside_gaps(read, hours))
    )
    transactions = real_time_schedules(inputs, positions, hours)
    flows = bilateral_flows(transactions, actuals)
    return Book(inputs, positions, hours, readings, actuals, metered, transactions, flows, shaping, output)


def _read(inputs: Inputs, positions: pl.DataFrame, base_points: pl.DataFrame) -> tuple[pl.DataFrame, ...]:
    """The hours with their schedules, the readings as `base_points` cap them, and those as steps."""
    hours = hourly_schedules(positions, inputs.schedules, inputs.days)
    readings = capped_readings(positions, inputs.meter, base_points)
    zonal_load = zonal_steps(inputs.zonal_load, inputs.hourly_zonal_load)
    return hours, readings, actual_steps(hours, readings, zonal_load, inputs.days)


def _outside_gaps(steps: pl.DataFrame, hours: pl.DataFrame) -> pl.DataFrame:
    return steps.join(hours.filter("gap"), on=LINE, how="anti") if hours["gap"].any() else steps
