"""What tests share: a warehouse driven through the real command line, and small made-up inputs."""

import contextlib
import csv
import io
import sys
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from unittest import mock
from zoneinfo import ZoneInfo

import polars as pl

from nysettle.cli.main import main

ALL_RULES = Path(__file__).parent / "cases" / "all-rules"
NEW_YORK = ZoneInfo("America/New_York")
DAY = "2025-07-15"
AMOUNTS = ("billed_mwh", "energy_usd", "loss_usd", "congestion_usd", "other_usd", "total_usd")
LINE = ("hour_start", "participant", "position", "market", "charge")
ZONES = {61752: "WEST", 61757: "CAPITL", 61761: "N.Y.C.", 61847: "PJM"}
PRICE_HEADER = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"

ANCILLARY_HEADER = (
    "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),10 Min Non-Synchronous Reserve ($/MWHr),"
    "30 Min Operating Reserve ($/MWHr),NYCA Regulation Capacity ($/MWHr)"
)


@dataclass
class Ran:
    status: int
    out: str
    err: str

    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


def nysettle(*arguments):
    """Runs a command in this process. An exception that would be a traceback is raised."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    argv = mock.patch.object(sys, "argv", ["nysettle", *map(str, arguments)])
    # The engine that the installed command chooses. Tests that call the library still get Polars' default.
    engine = pl.Config(engine_affinity="in-memory")
    with argv, engine, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return Ran(status, out.getvalue(), err.getvalue())


class Desk:
    """An analyst's folder of files, with her warehouse beside it."""

    def __init__(self, folder):
        self.folder, self.warehouse = folder, folder / "warehouse"

    def run(self, command, *arguments, status=0):
        ran = nysettle(*command.split(), "-w", self.warehouse, *arguments)
        assert ran.status == status, ran.out + ran.err
        return ran

    def write(self, name, *lines):
        path = self.folder / "files" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    def ingest(self, *paths, status=0):
        return self.run("ingest", *paths, status=status)

    def add(self, *lines, status=0):
        """Ingests one file of these lines."""
        return self.ingest(self.write("added.csv", *lines), status=status)

    def settle(self, *arguments, status=0):
        return self.run("settle", *(arguments or [DAY]), status=status)

    def query(self, sql):
        """Rows as tuples of text."""
        return [tuple(row.values()) for row in self.run("query", sql, "--format", "csv").rows()]

    def one(self, sql):
        ((value,),) = self.query(sql)
        return value

    def usd(self, where="true"):
        return self.one(f"SELECT coalesce(sum(total_usd), 0.00) FROM charges WHERE {where}")

    def doubts(self):
        """The open ones."""
        return self.query("SELECT market_day, check_name, subject FROM doubts WHERE accepted_at IS NULL ORDER BY ALL")

    def lines(self, where="true"):
        return by_key(self.run("query", f"FROM charges WHERE {where}", "--format", "csv").rows())

    def prices(self, day=DAY, day_ahead=lambda ptid, at: (30, 0, 0), real_time=lambda ptid, at: (40, 0, 0)):
        """NYISO's two zone files. Each function gives the LBMP, loss and posted congestion of an interval's start."""
        stem = day.replace("-", "")
        return [
            self.write(f"{stem}damlbmp_zone.csv", *price_file(day, 3600, day_ahead, stamp_at_end=False)),
            self.write(f"{stem}realtime_zone.csv", *price_file(day, 300, real_time, stamp_at_end=True)),
        ]


def spans(day=DAY, seconds=3600):
    """The day's intervals, as pairs of New York times."""
    midnight = datetime.combine(date.fromisoformat(day), datetime.min.time(), NEW_YORK)
    first, last = (int(moment.timestamp()) for moment in (midnight, midnight + timedelta(days=1)))
    marks = [datetime.fromtimestamp(at, UTC).astimezone(NEW_YORK) for at in range(first, last + 1, seconds)]
    return list(pairwise(marks))


def hours(day=DAY):
    return [start.isoformat() for start, _ in spans(day)]


def price_file(day, seconds, price, stamp_at_end):
    return [PRICE_HEADER] + [
        f"{end if stamp_at_end else start:%m/%d/%Y %H:%M:%S},{name},{ptid},{','.join(map(str, price(ptid, start)))}"
        for start, end in spans(day, seconds)
        for ptid, name in ZONES.items()
    ]


def ancillary_file(stem, day=DAY, prices=lambda ptid, at: (7, 5, 3, 11)):
    """`damasp` or `rtasp`. The function gives an interval's spinning, non-synchronized, 30-minute and regulation."""
    real_time = stem == "rtasp"
    return [ANCILLARY_HEADER + ",NYCA Regulation Movement ($/MW)" * real_time] + [
        f"{end if real_time else start:%m/%d/%Y %H:%M:%S,%Z},{name},{ptid},{','.join(map(str, prices(ptid, start)))}"
        + ",0.20" * real_time
        for start, end in spans(day, 300 if real_time else 3600)
        for ptid, name in list(ZONES.items())[:3]
    ]


def hourly_meter(position, mwh, day=DAY):
    return ["position,hour_beginning,meter_mwh", *(f"{position},{hour},{mwh}" for hour in hours(day))]


def schedule(position, mwh, day=DAY, market="DA"):
    return ["position,market,hour_beginning,scheduled_mwh", *(f"{position},{market},{h},{mwh}" for h in hours(day))]


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def by_key(rows, key=LINE, values=AMOUNTS):
    """Exact figures by key, without the rows that are all zero."""
    figures = {tuple(row[name] for name in key): tuple(Decimal(row[name]) for name in values) for row in rows}
    assert len(figures) == len(rows), "a key is there twice"
    return {key: numbers for key, numbers in figures.items() if any(numbers)}
