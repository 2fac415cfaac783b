"""A day's inputs as of any set of ingests, with or without some unsaved rows. Everything that settles stands on it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date, timedelta
from functools import cache

import polars as pl

from nysettle.market.calendar import STANDING, days_between
from nysettle.market.clock import day_bounds
from nysettle.market.exact import to_integers
from nysettle.market.frames import distinct
from nysettle.market.inputs import Inputs
from nysettle.market.locations import with_zones
from nysettle.market.options import Rulebook
from nysettle.tariff.rights import is_tcc
from nysettle.warehouse.doubt_records import Claim
from nysettle.warehouse.lapsed_rates import lapsed_rates
from nysettle.warehouse.parts import read_parts, stored_dtypes
from nysettle.warehouse.records import Ingest, Part, Version
from nysettle.warehouse.replaced_rows import in_force, standing, surviving, with_clearings
from nysettle.warehouse.storage.base import Storage
from nysettle_schemas.tables import NYISO_TABLES, SETTLED_TABLES, STORED_TABLES

_DAY = pl.col("market_day")


class Resolver:
    """`unsaved` has stored rows by table, with an ingest number above those of `ingests`."""

    def __init__(self, root: Storage, ingests: Iterable[Ingest], unsaved: Mapping[str, pl.DataFrame] | None = None):
        self._root = root
        self._unsaved = unsaved or {}
        self._parts: dict[str, dict[date, list[Part]]] = defaultdict(dict)
        self._rosters: dict[str, dict[str, Part]] = defaultdict(dict)
        self._kept: dict[tuple[str, str], pl.DataFrame] = {}
        self._erasing: set[int] = set()
        self._cleared: dict[str, dict[date, list[tuple[int, Claim]]]] = defaultdict(dict)
        for ingest in ingests:
            if not ingest.reader:
                self._erasing.add(ingest.number)
            for clearing in ingest.cleared:
                for claim in clearing.claims:
                    for day in days_between(claim.first_day, claim.last_day):
                        self._cleared[clearing.table].setdefault(day, []).append((ingest.number, claim))
            for part in ingest.parts:
                by_day = self._parts[part.table]
                for day in part.days:
                    by_day.setdefault(day, []).append(part)
            for roster in ingest.rosters:
                self._rosters[roster.table][roster.path] = roster

    def only(self, ingests: Iterable[Ingest]) -> "Resolver":
        """The same warehouse, with these ingests alone."""
        return Resolver(self._root, ingests)

    def days(self, table: str) -> Collection[date]:
        """The days for which a table has rows."""
        return self._parts[table].keys()

    def has(self, table: str) -> bool:
        """Whether a table has rows on any day."""
        return bool(self._parts[table]) or table in self._unsaved

    def parts(self, table: str, days: Iterable[date]) -> list[Part]:
        by_day = self._parts[table]
        return list({part.path: part for day in days for part in by_day.get(day, ())}.values())

    def linked(self, table: str, days: Collection[date]) -> set[date]:
        """`days`, and those that a row which crosses midnight may tie them to."""
        reach = max((part.reach for part in self.parts(table, days)), default=0)
        return {day + timedelta(days=n) for day in days for n in range(-reach, reach + 1)}

    def rows_on(self, table: str, day: date) -> int:
        """About how many rows of a table are stored for a day."""
        return sum(part.rows // len(part.days) for part in self.parts(table, [day]))

    def size(self, day: date) -> int:
        """About how many rows a day's inputs and lines come to."""
        timed = sum(self.rows_on(table, day) for table in SETTLED_TABLES)
        return timed + 24 * (self.counted("tccs").height + 2 * self.counted("positions").height)

    def contested(self, table: str, day: date) -> bool:
        """Whether any of a day's stored rows may not count as it is."""
        linked = self.linked(table, [day])
        return len(self.parts(table, linked)) > 1 or not linked.isdisjoint(self._cleared[table])

    def counted(self, table: str, days: Collection[date] = (STANDING,), *, by_day: bool = False) -> pl.DataFrame:
        """The rows that count: those of `days`, or all of a standing table. For `by_day`, see `standing`."""
        keys = STORED_TABLES[table].keys()
        if not keys.timed:
            if ("counted", table) not in self._kept:
                self._kept["counted", table] = self.surviving(table, self.stored(table, [STANDING]), [STANDING])
            return self._kept["counted", table]
        linked = self.linked(table, days)
        rows = self.stored(table, linked)
        if keys.readings:
            rows = self.surviving(table, rows, linked)
        else:
            rows = standing(self._cleared_of(table, rows, linked), keys, self._erasing, by_day=by_day)
            rows = rows.drop_nulls("file") if self._cleared[table] else rows
        return rows if len(linked) == len(days) else rows.filter(_DAY.is_in(list(days)))

    def surviving(self, table: str, rows: pl.DataFrame, days: Collection[date]) -> pl.DataFrame:
        """Those of some days' stored rows that still count whole."""
        rows = surviving(self._cleared_of(table, rows, days), STORED_TABLES[table].keys())
        return rows.drop_nulls("file") if self._cleared[table] else rows

    def _cleared_of(self, table: str, rows: pl.DataFrame, days: Collection[date]) -> pl.DataFrame:
        found = [(day, n, claim.subjects) for day in days for n, claim in self._cleared[table].get(day, ())]
        if not found:
            return rows
        schema = pl.Schema({"market_day": pl.Date(), "ingest": pl.Int32(), "subject": pl.List(pl.String)})
        cleared = pl.DataFrame(found, schema=schema, orient="row").explode("subject")
        return with_clearings(rows, STORED_TABLES[table].keys(), cleared)

    def stored(self, table: str, days: Collection[date], columns: Sequence[str] | None = None) -> pl.DataFrame:
        """Every row of those days, replaced or not."""
        frames = [read_parts(self._root, parts, days, columns)] if (parts := self.parts(table, days)) else []
        if (unsaved := self._unsaved.get(table)) is not None:
            unsaved = unsaved if STANDING in days else unsaved.filter(_DAY.is_in(list(days)))
            frames.append(unsaved.select(columns or pl.all()))
        if frames:
            return pl.concat(frames, rechunk=True)
        return pl.DataFrame(schema=stored_dtypes(STORED_TABLES[table])).select(columns or pl.all())

    def roster(self, table: str) -> pl.DataFrame:
        """The distinct values of the table's roster columns, over all days."""
        if ("roster", table) not in self._kept:
            model = STORED_TABLES[table]
            frames = [pl.DataFrame(schema=model.dtypes()), self._unsaved.get(table)]
            frames += [
                read_parts(self._root, [part], columns=model.keys().roster) for part in self._rosters[table].values()
            ]
            named = [frame.select(model.keys().roster) for frame in frames if frame is not None]
            self._kept["roster", table] = pl.concat(named).unique()
        return self._kept["roster", table]

    def location_names(self) -> pl.DataFrame:
        """`ptid`, `name`: every name that a report or the locations table has given."""
        return pl.concat(self.roster(table) for table in ("day_ahead_prices", "real_time_prices", "locations")).unique()

    def rows_ever(self) -> pl.DataFrame:
        return _rows_held(self.roster("schedules"), self.roster("base_points"))

    def tables(
        self, names: Iterable[str], days: Sequence[date], rulebook: Rulebook = "2008", *, every_right: bool = False
    ) -> dict[str, pl.DataFrame]:
        """The named tables as `Inputs` has them, and those that were needed to pick their rows.

        With `every_right`, the rights that are no TCCs stay in `tccs`, as a version that paid them had it.
        """
        found = _Tables(self, days, rulebook, every_right)
        for name in names:
            found[name]
        return dict(found)

    def inputs_of(self, version: Version, days: Sequence[date]) -> Inputs:
        """Some days' inputs, as the settle that made `version` took them from these ingests."""
        return self.inputs(days, version.options.tariff, every_right=version.pays_every_right)

    def inputs(self, days: Sequence[date], rulebook: Rulebook = "2008", *, every_right: bool = False) -> Inputs:
        tables = self.tables([*SETTLED_TABLES, "unpaid_rights"], days, rulebook, every_right=every_right)
        bounds = day_bounds(days)
        # A base point that only reaches into this day, or up to it, does not show that this day's have arrived.
        own = tables["base_points"].select("market_day", "position", "interval_end", "carried", "borrowed")
        if own["carried"].any() or own["borrowed"].any():
            own = own.join(bounds, on="market_day")
            own = own.filter(~pl.col("borrowed"), ~pl.col("carried") | (pl.col("interval_end") >= pl.col("day_end")))
        return Inputs(
            rulebook,
            days=bounds,
            rows_today=_rows_held(tables["schedules"], own, "market_day"),
            rows_ever=self.rows_ever(),
            posted_ptids=pl.concat(map(self.roster, ("day_ahead_prices", "real_time_prices"))).select("ptid").unique(),
            **tables,
        )


def _rows_held(schedules: pl.DataFrame, base_points: pl.DataFrame, *by: str) -> pl.DataFrame:
    return pl.concat(
        [
            distinct(schedules, *by, "position", "market").rename({"market": "rows"}),
            distinct(base_points, *by, "position").with_columns(rows=pl.lit("base_points")),
        ]
    )


@cache
def _no_rows(table: str) -> pl.DataFrame:
    """An empty table as `Inputs` has it. Most warehouses use few of the tables."""
    rows = to_integers(pl.DataFrame(schema=stored_dtypes(STORED_TABLES[table])))
    if "market_day" not in rows:
        rows = rows.insert_column(0, pl.Series("market_day", dtype=pl.Date))
    return rows.with_columns(borrowed=False) if table == "base_points" else rows


class _Tables(dict[str, pl.DataFrame]):
    """Some days' tables, each read when first asked for.

    Rows that cannot bear on a day are left out, so that a change to them does not make it stale.
    """

    def __init__(self, resolver: Resolver, days: Sequence[date], rulebook: Rulebook, every_right: bool) -> None:
        self._resolver, self._days, self._bounds = resolver, days, day_bounds(days)
        self._current = rulebook == "current"
        self._paid = pl.lit(True) if every_right else is_tcc()

    def __missing__(self, table: str) -> pl.DataFrame:
        self[table] = rows = self._read(table)
        return rows

    def _read(self, table: str) -> pl.DataFrame:
        if table in ("tccs", "unpaid_rights"):
            return self._rights(self._paid if table == "tccs" else ~self._paid)
        keys = STORED_TABLES[table].keys()
        # The user's own rows are kept, to refuse the day: she would expect them on her bill.
        unused = keys.rulebook and not self._current and STORED_TABLES[table] in NYISO_TABLES
        if unused or not self._resolver.has(table):
            return _no_rows(table)
        if table in ("zonal_load", "hourly_zonal_load"):
            wanted = self._loads_wanted(table)
            rows = self._resolver.counted(table, wanted["market_day"].unique().to_list())
            return to_integers(rows.join(wanted, on=["market_day", "ptid"], how="semi"))
        stored = self._resolver.counted(table, self._days, by_day=True)
        rows = to_integers(stored if keys.timed else in_force(stored, keys, self._bounds))
        if table == "base_points":
            rows = rows.with_columns(borrowed=False)
            return rows if self._current else self._with_base_points_across_midnight(rows)
        if table == "locations" and not rows.is_empty():
            return rows.join(self._located(), on=["market_day", "ptid"], how="semi")
        if table == "rates" and self._current:
            return pl.concat([rows, lapsed_rates(to_integers(stored), rows, self._bounds)])
        return rows

    def _rights(self, which: pl.Expr) -> pl.DataFrame:
        if not self._resolver.has("tccs"):
            return _no_rows("tccs")
        rows = self._resolver.counted("tccs").filter(which)
        return to_integers(in_force(rows, STORED_TABLES["tccs"].keys(), self._bounds))

    def _loads_wanted(self, table: str) -> pl.DataFrame:
        """The zones whose load some position takes a share of, or its shape from."""
        positions = self["positions"]
        shares = positions.drop_nulls("zone_load_share").select("market_day", "ptid")
        shaped = positions.filter(kind="load", meter_shape="zone")
        if table != "zonal_load" or not self._current or shaped.is_empty():
            return shares
        return pl.concat([shares, with_zones(shaped, self["locations"]).select("market_day", ptid="zone_ptid")])

    def _with_base_points_across_midnight(self, own: pl.DataFrame) -> pl.DataFrame:
        """A reading is capped over its whole span, so one that crosses midnight needs the other day's base points."""
        linked = self._resolver.linked("meter", self._days)
        if len(linked) == len(self._days):
            return own
        spans = (
            self["meter"]
            .group_by("market_day", "position")
            .agg(first=pl.col("interval_start").min(), last=pl.col("interval_end").max())
            .join(self._bounds, on="market_day")
            .filter((pl.col("first") < pl.col("day_start")) | (pl.col("last") > pl.col("day_end")))
        )
        start, end = pl.col("interval_start"), pl.col("interval_end")
        exact, position = to_integers(self._resolver.counted("base_points", linked)), ["market_day", "position"]
        borrowed = exact.drop("market_day").unique(["position", "interval_start"]).join(spans, on="position")
        outside = (end <= pl.col("day_start")) | (start >= pl.col("day_end"))
        borrowed = borrowed.filter(outside, end > pl.col("first"), start < pl.col("last"))
        # For these positions, a correction just across midnight does change the day's own rows.
        trimmed = exact.join(spans, on=position, how="semi").with_columns(borrowed=False)
        borrowed = borrowed.with_columns(borrowed=True).select(own.columns)
        return pl.concat([own.join(spans, on=position, how="anti"), trimmed, borrowed])

    def _located(self) -> pl.DataFrame:
        """The locations whose name, zone or flags a rule may ask for."""
        asked = {
            "delivery_factors": ["ptid"],
            "tie_weights": ["external_ptid"],
            "load_weights": ["zone_ptid"],
            "positions": ["poi", "pow", "ptid"] if self._current else ["poi", "pow"],
        }
        return pl.concat(
            self[table].select("market_day", ptid=column).unique() for table in asked for column in asked[table]
        )
