"""The output that the cap left unpaid, worked out again from the inputs of each day's own version."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_bounds, split_at_hours, within_day
from nysettle.market.exact import MOMENT, MW, divide, from_integers, to_integers, wide
from nysettle.market.inputs import Inputs
from nysettle.market.threads import in_parallel
from nysettle.tariff.prices.curves import PARTS, PriceCurves
from nysettle.tariff.quantities.book import Book, open_book
from nysettle.tariff.quantities.capping import BAND, STEERED
from nysettle.tariff.quantities.rules import BOOK_TABLES, CAPPING, METERING, SHAPING
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.segments import LINE, SECONDS
from nysettle.warehouse.batches import batches
from nysettle.warehouse.parts import by_part, read_parts
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Published
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import Chosen
from nysettle_schemas.published import Prices

CAPPED: dict[str, pl.DataType] = {
    "position": pl.String(),
    "hour_start": MOMENT,
    "cap_mwh": pl.Decimal(18, 4),
    "cap_usd": pl.Decimal(18, 2),
}
"""An hour with output above the cap. Both figures are null for one in which that cannot be known."""
_READ = ("positions", "meter", "base_points", "telemetry", "locations")
_PRICE_COLUMNS = ("market_day", "market", "ptid", "interval_start", "interval_end", *PARTS)


def capped_hours(warehouse: Warehouse, chosen: Chosen) -> pl.DataFrame:
    """See `CAPPED`. With no base points there is no cap, so those days are not read."""
    state = warehouse.state

    def read_at(day: date) -> int:
        """Days whose inputs have not changed since can be read together."""
        same = chosen[day] is state.days[day].history[-1] and not state.days[day].changed
        return state.head if same else chosen[day].version.as_of

    def of_batch(days: Sequence[date]) -> pl.DataFrame:
        resolver, first = Resolver(warehouse.root, state.live_ingests(read_at(days[0]))), chosen[days[0]]
        inputs = _steered_generators(resolver, days, first)
        prices = PriceCurves(_real_time_prices(warehouse, {day: chosen[day] for day in days}, inputs.positions))
        return unpaid_output(open_book(inputs, prices), prices, known=_has_its_rules(first))

    steered = [day for day, published in chosen.items() if "base_points" in published.version.digests]
    size = Resolver(warehouse.root, state.live_ingests()).size
    runs = batches(
        steered, size, lambda day: (read_at(day), chosen[day].version.options.tariff, _has_its_rules(chosen[day]))
    )
    return pl.concat([pl.DataFrame(schema=CAPPED), *in_parallel(of_batch, runs)])


def _has_its_rules(published: Published) -> bool:
    used = published.rules.revisions
    return all(used.get(rule.name, rule.revision) == rule.revision for rule in (METERING, SHAPING, CAPPING))


def _steered_generators(resolver: Resolver, days: Sequence[date], published: Published) -> Inputs:
    """Only what bears on the output of generators with base points."""
    rulebook = published.version.options.tariff
    tables = resolver.tables(_READ, days, rulebook)
    generators = tables["positions"].filter(kind="generator")
    tables["positions"] = generators.join(tables["base_points"].select(POSITION).unique(), on=POSITION, how="semi")
    unused = resolver.only([]).tables([*BOOK_TABLES, "tie_weights"], days, rulebook)
    return Inputs(rulebook, days=day_bounds(days), **unused | {name: tables[name] for name in _READ})


def _real_time_prices(warehouse: Warehouse, chosen: Chosen, positions: pl.DataFrame) -> pl.DataFrame:
    parts = {
        day: part
        for day, published in chosen.items()
        for part in published.parts
        if part.table == Prices.sql_name() and day in part.days
    }
    wanted = (pl.col("market") == "RT") & pl.col("ptid").is_in(positions["ptid"].unique().implode())
    found = (read_parts(warehouse.root, [part], days, _PRICE_COLUMNS).filter(wanted) for part, days in by_part(parts))
    return to_integers(pl.concat([pl.DataFrame(schema=Prices.dtypes()).select(_PRICE_COLUMNS), *found]))


def unpaid_output(book: Book, prices: PriceCurves, *, known: bool = True) -> pl.DataFrame:
    """The MW above the cap, at the real-time LBMP of each moment. An hour is summed exactly, and rounded once.

    It is not known in an hour with a gap in the meter, or whose cap needs a limit that is missing.
    """
    unknown = [book.hours.filter(pl.col("gap") | (not known)).select(LINE)]
    if book.inputs.rulebook == "current":
        steps = book.output.with_columns(above=pl.col("actual_mw") - pl.col("mw"))
        unlimited = steps.filter(STEERED, BAND.is_null(), pl.col("agc_mw").is_null(), ~pl.col("negative_lbmp"))
        unknown.append(unlimited.select(LINE))
    else:
        readings = book.readings.with_columns(above=pl.col("meter_mw") - pl.col("mw")).filter(pl.col("above") > 0)
        steps = split_at_hours(within_day(readings, book.inputs.days))
    steps = steps.filter(pl.col("above") > 0).select(*LINE, "interval_start", "interval_end", "above")
    steps = prices.at_location(steps.with_columns(book.positions["ptid"].gather(steps["entry"])), "RT")
    unknown.append(steps.filter(~pl.col("priced")).select(LINE))
    hours = steps.group_by(LINE).agg(
        cap_mwh=(wide("above") * SECONDS).sum(), cap_usd=(wide("above") * sum(map(wide, PARTS))).sum()
    )
    hours = hours.with_columns(cap_mwh=divide(pl.col("cap_mwh"), HOUR), cap_usd=divide(pl.col("cap_usd"), MW * HOUR))
    blanks = pl.concat(unknown).unique()
    hours = pl.concat([hours.join(blanks, on=LINE, how="anti"), blanks], how="diagonal")
    return from_integers(hours.with_columns(book.positions["position"].gather(hours["entry"])), CAPPED)
