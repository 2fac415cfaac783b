"""How the day turns out: real load, what units really have, and the ISO's corrective actions."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from nysettle.auction.files import Read
from nysettle.dispatch.folder.hours import numbered, without_repeats
from nysettle.dispatch.folder.reading import MarketDay, digest_of, file_name, read_table
from nysettle.dispatch.folder.units import UNITS
from nysettle.dispatch.model.programme import Places
from nysettle.dispatch.timeline import Event
from nysettle.market.errors import listed
from nysettle.network.model import Floats
from nysettle.network.tables import stamp
from nysettle_schemas.dispatch_inputs import REAL_TIME_INPUTS, CamEvents, RealTimeLimits, RealTimeLoad

MOST_TIMES = 3000
_START, _END = pl.col("interval_start"), pl.col("interval_end")


@dataclass(frozen=True, eq=False)
class Conditions:
    edges: Places
    """Every time at which some load changes."""
    mw_seconds: Floats
    """By load, its energy up to each of those times. After the day it stays as it ended."""
    limits: pl.DataFrame
    events: list[Event]
    digests: dict[str, str]
    warnings: list[str]

    def load_mw(self, starts: Places, ends: Places) -> Floats:
        times = np.append(starts[0], ends)
        step = np.searchsorted(self.edges, times, side="right") - 1
        share = (times - self.edges[step]) / (self.edges[step + 1] - self.edges[step])
        energy = self.mw_seconds[:, step] * (1 - share) + self.mw_seconds[:, step + 1] * share
        return np.asarray(np.diff(energy) / (ends - starts)).round(8)

    def max_mw(self, now: int, units: int) -> Floats:
        """By unit, and NaN where its bid stands."""
        start, end, place, mw = (
            self.limits[name].to_numpy() for name in ("interval_start", "interval_end", "place", "max_mw")
        )
        found, live = np.full(units, np.nan), (start <= now) & (now < end)
        found[place[live]] = mw[live]
        return found


def read_conditions(day: MarketDay, forecast_mw: Floats) -> Conditions:
    tables = {model: read_table(day.folder, model) for model in REAL_TIME_INPUTS}
    load = numbered(_spans(tables[RealTimeLoad], day), day.loads.names, "demand.csv")
    limits = numbered(_spans(tables[RealTimeLimits], day), day.units.names, UNITS)
    first, end = int(day.hours.starts[0]), day.hours.end
    rows = load.rows.with_columns(since=_END.shift().over("place").fill_null(first))
    for broken, time in (
        (pl.col("since") < _START, "since"),
        ((end > _END) & pl.col("place").is_last_distinct(), "interval_end"),
    ):
        for gap in rows.filter(broken).head(1).iter_rows(named=True):
            raise load.error(
                gap["row"],
                f"{gap['position']} has no load from {stamp(gap[time])}. A gap is never read as zero: add it.",
            )
    edges = np.unique(np.concatenate([day.hours.starts, [end], rows["interval_start"].to_numpy()]))
    if len(edges) > MOST_TIMES:
        raise load.error(
            rows["row"][0], f"the loads change at over {MOST_TIMES:,} times. Average them over each minute."
        )
    mw = forecast_mw[:, day.hours.of(edges[:-1])]
    given = rows["place"].unique().sort().to_numpy()
    spans = np.searchsorted(edges, rows["interval_end"].to_numpy()) - np.searchsorted(
        edges, rows["interval_start"].to_numpy()
    )
    mw[given] = np.repeat(rows["load_mw"].to_numpy(), spans).reshape(len(given), len(edges) - 1)
    edges, mw = np.append(edges, 2 * end - first), np.column_stack([mw, mw[:, -1]])
    energy = np.cumsum(np.column_stack([np.zeros(len(mw)), mw * np.diff(edges)]), axis=1)
    left = [day.loads.names[n] for n in np.setdiff1d(np.arange(len(mw)), given)]
    warnings = [f"{load.path} has no rows for {listed(left)}, so the forecast stands in."] * (
        load.present and bool(left)
    )
    digests = {file_name(model): digest_of(table) for model, table in tables.items() if table.present}
    forced = repr([each for each in day.settings.outages if each.forced])
    return Conditions(
        edges, energy, limits.rows, _events(tables[CamEvents], day), digests | {"the forced outages": forced}, warnings
    )


def _spans(table: Read, day: MarketDay) -> Read:
    """The parts of the rows that are in the day, in order."""
    first, end = int(day.hours.starts[0]), day.hours.end
    rows = without_repeats(table, "row for this time", "position", "interval_start").rows.filter(
        end > _START, first < _END
    )
    if rows.is_empty() and len(table.rows):
        raise table.error(
            table.rows["row"][0], f"neither this row nor any other is for {day.hours.day}. Correct the day."
        )
    rows = rows.with_columns(_START.clip(first), _END.clip(upper_bound=end)).sort("position", "interval_start")
    table = Read(table.path, rows, table.present)
    table.refuse(
        _END.shift().over("position") > _START, "it overlaps another row of {}. Correct its times.", "position"
    )
    return table


def _events(table: Read, day: MarketDay) -> list[Event]:
    table.refuse(
        ~pl.col("activated_at").is_between(int(day.hours.starts[0]), day.hours.end, "left"),
        f"it is not in {day.hours.day}. Correct its time.",
    )
    table.refuse(~pl.col("activated_at").is_first_distinct(), "another mode begins at the same time. Keep one of them.")
    mode = pl.col("mode")
    table.refuse(
        pl.col("region").is_not_null() & (mode != "max_gen_pickup"), "only max_gen_pickup has a region. Empty it."
    )
    table.refuse(
        pl.col("override") & ~mode.str.ends_with("pickup"), "only a pickup overrides base points. Empty that cell."
    )
    locations, events = day.locations, []
    zone = locations.zone_at(day.units.rows["bus"].to_list())
    for row in table.rows.iter_rows(named=True):
        area = np.isin(zone, locations.bus_zone[locations.region(table, row["row"], row["region"])[1]])
        events.append(Event(row["activated_at"], row["mode"], area, bool(row["override"])))
    return events
