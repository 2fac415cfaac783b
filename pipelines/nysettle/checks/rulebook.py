"""Inputs that a day's rulebook does not use. None is passed over in silence."""

import polars as pl

from nysettle.market.clock import overlaid
from nysettle.market.findings import Finding, finding, notice
from nysettle.market.inputs import Inputs
from nysettle.tariff.quantities.metering import PARTLY_COVERED, capped_readings
from nysettle.tariff.quantities.schedules import POSITION, number_positions
from nysettle_schemas.tables import OWN_TABLES

_NOTHING = pl.DataFrame(schema={"market_day": pl.Date, "item": pl.String})
_HUB = pl.col("kind") == "hub"


def unused_tables(inputs: Inputs) -> pl.DataFrame:
    """`market_day`, `item`: the user's tables, and the hubs, that belong to the other rulebook."""
    found = {
        table.sql_name(): inputs.frames[table.sql_name()]
        for table in OWN_TABLES
        if table.keys().rulebook not in (None, inputs.rulebook)
    }
    if inputs.rulebook == "2008":
        found["positions of kind hub"] = inputs.positions.filter(_HUB)
    return _named({name: rows["market_day"] for name, rows in found.items()})


def unused_columns(inputs: Inputs) -> pl.DataFrame:
    """The same for columns."""
    found = {}
    for table in OWN_TABLES:
        for name, column in table.columns().items():
            if (
                column.rulebook not in (None, inputs.rulebook)
                and (rows := inputs.frames[table.sql_name()])[name].count()
            ):
                found[f"{name} of {table.sql_name()}"] = rows["market_day"].filter(rows[name].is_not_null())
    return _named(found)


def _named(days: dict[str, pl.Series]) -> pl.DataFrame:
    found = (some.unique().to_frame().with_columns(item=pl.lit(name)) for name, some in days.items() if len(some))
    return pl.concat([_NOTHING, *found])


def without_unused(inputs: Inputs) -> Inputs:
    """What is left when `unused_tables` go. A bilateral to or from a hub then has no position at that end."""
    other = (table.sql_name() for table in OWN_TABLES if table.keys().rulebook not in (None, inputs.rulebook))
    frames = {name: inputs.frames[name].clear() for name in other}
    if inputs.rulebook == "2008":
        hubs = inputs.positions.filter(_HUB)["position"].implode()
        ends = (pl.when(~pl.col(end).is_in(hubs)).then(end) for end in ("source", "sink"))
        frames["positions"] = inputs.positions.filter(~_HUB).with_columns(ends)
    return inputs.replacing(**frames)


def whole_base_points(inputs: Inputs) -> pl.DataFrame | None:
    """Without what covers only part of a reading, which the rulebook of 2008 refuses. None if nothing does."""
    positions = number_positions(inputs.positions)
    partial = capped_readings(positions, inputs.meter, inputs.base_points).filter(PARTLY_COVERED)
    if partial.is_empty():
        return None
    points = inputs.base_points.join(positions.select(*POSITION, "entry"), on=POSITION)
    return overlaid(points, partial, "entry", "covered").filter(pl.col("covered").is_null()).drop("entry", "covered")


def rulebook_findings(inputs: Inputs) -> list[Finding]:
    """Only those that fail, so that an older version's checks can be computed again."""
    own, other = ("2008", "current") if inputs.rulebook == "2008" else ("current", "2008")
    choose = f'run: nysettle settle PERIOD --tariff {other}. For new days, set tariff = "{other}" in nysettle.toml'
    found = [
        finding(
            "tables_suit_the_rulebook",
            "refused",
            unused_tables(inputs),
            pl.col("item"),
            f"The rulebook {own} would leave out rows that this day has: {{}}. To use them, {choose}. "
            "Or else retract the ingests that brought them.",
        ),
        notice(
            "columns_suit_the_rulebook",
            unused_columns(inputs),
            pl.col("item"),
            f"The rulebook {own} does not use these columns: {{}}. Only the tariff {other} does.",
        ),
    ]
    return [each for each in found if each.failures]
