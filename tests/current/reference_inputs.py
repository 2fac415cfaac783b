"""Reads tidy input files for the reference, without the product's reader."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

from current.steps import HOUR, Steps, local, midnight
from support import NEW_YORK, read_csv

NAMES = ("WEST", "GENESE", "CENTRL", "NORTH", "MHK VL", "CAPITL", "HUD VL", "MILLWD", "DUNWOD", "N.Y.C.", "LONGIL")
LOAD_ZONES = dict(enumerate(NAMES, 61752))
NEIGHBOURS = dict(enumerate(("H Q", "NPX", "O H", "PJM"), 61844))
PTIDS = {name: ptid for ptid, name in (LOAD_ZONES | NEIGHBOURS).items()}
PRODUCTS = ("spin_10", "nonsync_10", "reserve_30", "regulation")

TABLES = {
    "kind": "positions",
    "scheduled_mwh": "schedules",
    "meter_mwh": "hourly_meter",
    "meter_mw": "interval_meter",
    "base_point_mw": "base_points",
    "telemetry_mw": "telemetry",
    "real_time_mw": "interval_schedules",
    "award_mw": "awards",
    "movement_mw": "movement",
    "min_gen_mw": "commitment_bids",
    "up_to_mw": "energy_bids",
    "basis": "rates",
    "ucap_mw": "capacity",
    "price_per_kw_month": "capacity_prices",
    "adjustment": "adjustments",
    "tcc": "tccs",
    "rent_share": "rent_shares",
    "name": "locations",
}
"""Each table, by a column that only it has."""

NUMBERS = ("mw", "_mwh", "_usd", "_share", "_price", "_bid", "_index", "_month", "starts")
number = cache(Fraction)


class Row(SimpleNamespace):
    def __getattr__(self, column):
        """An empty cell, or a column left out, is None."""


def parsed(column, cell):
    if column in ("interval_start", "interval_end", "hour_beginning"):
        return int(datetime.fromisoformat(cell).timestamp())
    if column in ("ptid", "poi", "pow", "zone"):
        return PTIDS.get(cell) or int(cell)
    if column.endswith("_date"):
        return date.fromisoformat(cell)
    if column.endswith(NUMBERS):
        return number(cell)
    return {"true": True, "false": False}.get(cell, cell)


def stamped(rows):
    """Each location's (moment, figures) in one of NYISO's files. A clock time that comes again is the later one."""
    found = defaultdict(list)
    for row in rows:
        month, day, year, *clock = map(int, row["Time Stamp"].replace("/", " ").replace(":", " ").split())
        earlier = found[int(row["PTID"])]
        moments = (int(datetime(year, month, day, *clock, tzinfo=NEW_YORK, fold=n).timestamp()) for n in (0, 1))
        cells = list(row.values())[list(row).index("PTID") + 1 :]
        earlier.append((next(at for at in moments if not earlier or at > earlier[-1][0]), list(map(number, cells))))
    return found


def report_steps(report, stamps):
    """`rtasp` and `realtime` stamp an interval's end, and the others its start."""
    moments, figures = zip(*stamps, strict=True)
    day = local(moments[0]).date()
    marks = (midnight(day), *moments) if report[0] == "r" else (*moments, midnight(day + timedelta(days=1)))
    if report in ("damlbmp", "realtime"):
        figures = [
            Row(lbmp=lbmp, energy=lbmp - loss + posted, loss=loss, congestion=-posted) for lbmp, loss, posted in figures
        ]
    elif report == "pal":
        figures = [mw for (mw,) in figures]
    else:
        figures = [dict(zip((*PRODUCTS, "movement"), prices, strict=False)) for prices in figures]
    return zip(marks, marks[1:], figures, strict=False)


class Inputs:
    def __init__(self, *folders):
        self.tables, spans = defaultdict(list), defaultdict(list)
        for path in sorted(path for folder in folders for path in folder.glob("*.csv")):
            rows = read_csv(path)
            if "Time Stamp" in rows[0]:
                report = path.stem[8:].partition("_")[0]
                for ptid, stamps in stamped(rows).items():
                    spans[report, ptid] += report_steps(report, stamps)
            else:
                (table,) = (TABLES[column] for column in rows[0] if column in TABLES)
                self.tables[table] += (Row(**{k: parsed(k, v) for k, v in row.items() if v}) for row in rows)

        for row in self.tables["hourly_meter"]:
            spans["meter", row.position].append((row.hour_beginning, row.hour_beginning + HOUR, row.meter_mwh))
        for table, span in {
            "interval_meter": lambda row: (("meter", row.position), row.meter_mw),
            "telemetry": lambda row: (("telemetry", row.position), row.telemetry_mw),
            "base_points": lambda row: (("base_points", row.position), row),
            "interval_schedules": lambda row: (("interval_schedules", row.position), row),
            "movement": lambda row: (("movement", row.position), row),
            "awards": lambda row: (("awards", row.position, row.market, row.product), row),
        }.items():
            for row in self.tables[table]:
                key, value = span(row)
                spans[key].append((row.interval_start, row.interval_end, value))
        self._steps = defaultdict(Steps, {key: Steps(rows) for key, rows in spans.items()})
        self._schedules = {(row.position, row.market, row.hour_beginning): row for row in self.tables["schedules"]}
        self._locations = {row.ptid: row for row in self.tables["locations"]}

    def steps(self, *key):
        return self._steps[key]

    def in_force(self, table, day):
        return [row for row in self.tables[table] if (row.start_date or day) <= day <= (row.end_date or day)]

    def prices(self, market, ptid):
        return self.steps("damlbmp" if market == "DA" else "realtime", ptid)

    def ancillary_prices(self, market, position):
        return self.steps("damasp" if market == "DA" else "rtasp", self.zone(position))

    def schedule(self, position, market, hour):
        """With no HA row the DA row stands in, and with no DA row the schedule is 0."""
        name = position.position
        row = self._schedules.get((name, market, hour)) or self._schedules.get((name, "DA", hour))
        if not row:
            return Row(scheduled=0, supplied=0)
        supplied = row.scheduled_mwh if row.supplied_mwh is None else row.supplied_mwh
        return Row(scheduled=row.scheduled_mwh, supplied=supplied, bid=row.curtailed_bid, reserves=row.reserves)

    def external(self, ptid):
        return ptid in NEIGHBOURS or self._locations.get(ptid, Row()).external

    def zone(self, position):
        if position.kind == "bilateral":
            return None
        at = position.ptid
        return position.zone or (at if at in LOAD_ZONES else self._locations.get(at, Row()).zone)
