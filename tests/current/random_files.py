"""Seeded figures, ragged spans and NYISO's reports, for the random books."""

import csv
import random
from collections import defaultdict
from decimal import Decimal
from itertools import pairwise

from current.ancillary_files import ANCILLARY_HEADER, MOVEMENT_HEADER
from current.reference_inputs import LOAD_ZONES, NEIGHBOURS
from current.steps import hours_of, local
from support import PRICE_HEADER

ZONES = {ptid: LOAD_ZONES[ptid] for ptid in (61752, 61757, 61761, 61762)}
BORDER = {ptid: NEIGHBOURS[ptid] for ptid in (61845, 61847)}
BUSES = {23501: "UPSTATE_1", 23502: "HARBOR_2", 24063: "CABLE_PROXY"}
LENGTHS = (1, 77, 300, 300, 300, 900, 900, 1234, 1800, 3600, 5000)


class Draw(random.Random):
    def chance(self, odds):
        return self.random() < odds

    def maybe(self, odds, value):
        return value if self.chance(odds) else None

    def figure(self, low, high, places=4):
        """Often a round number, since those make exact halves and ties."""
        if low <= 0 <= high and self.chance(0.06):
            return Decimal(0)
        places = self.choice((0, 1, places, places))
        return Decimal(self.randint(low * 10**places, high * 10**places)).scaleb(-places)

    def spans(self, start, end, lengths=LENGTHS):
        while start < end:
            yield start, (start := min(end, start + self.choice(lengths)))

    def stamps(self, day):
        """Mostly five minutes apart, with some added and some left out. The last interval is whole."""
        hours = hours_of(day)
        regular = range(hours.start + 300, hours.stop - 300, 300)
        dropped = {at for at in regular[::2] if self.chance(0.06)}
        added = {self.randrange(hours.start + 1, hours.stop - 300) for _ in range(12)}
        return sorted({hours.start, *regular, *added, hours.stop - 300, hours.stop} - dropped)


class Files:
    def __init__(self):
        self.tables, self.reports = defaultdict(list), defaultdict(list)

    def add(self, table, span=None, hour=None, **cells):
        if span:
            cells["interval_start"], cells["interval_end"] = (local(moment).isoformat() for moment in span)
        if hour:
            cells["hour_beginning"] = local(hour).isoformat()
        self.tables[table].append({name: str(v).lower() if isinstance(v, bool) else v for name, v in cells.items()})

    def report(self, name, header, moment, *cells):
        clock = local(moment)
        stamp = [f"{clock:%m/%d/%Y %H:%M:%S}", *([clock.tzname()] if "Time Zone" in header else [])]
        self.reports[name, header].append(",".join(map(str, [*stamp, *cells])))

    def write(self, folder, draw):
        folder.mkdir(parents=True, exist_ok=True)
        for (name, header), rows in self.reports.items():
            (folder / f"{name}.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
        for name, rows in self.tables.items():
            with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.DictWriter(file, list({column: None for row in rows for column in row}))
                writer.writeheader()
                writer.writerows(draw.sample(rows, len(rows)))


def add_reports(files, draw, day):
    stem, hours, stamps = f"{day:%Y%m%d}", hours_of(day), draw.stamps(day)
    for energy_report, ancillary_report, moments in (("damlbmp", "damasp", hours), ("realtime", "rtasp", stamps[1:])):
        for moment in moments:
            energy = draw.figure(-7000, 7000, 2) if draw.chance(0.01) else draw.figure(-30, 120, 2)
            for kind, places in (("zone", ZONES | BORDER), ("gen", BUSES)):
                for ptid, name in places.items():
                    loss, posted = draw.figure(-4, 4, 2), draw.figure(-40, 30, 2)
                    if draw.chance(0.02):
                        posted = energy + loss  # An LBMP of exactly 0 is not below 0.
                    cells = (name, ptid, energy + loss - posted, loss, posted)
                    files.report(f"{stem}{energy_report}_{kind}", PRICE_HEADER, moment, *cells)
            regulation = [draw.figure(0, 60, 2), *([draw.figure(0, 2, 2)] if ancillary_report == "rtasp" else [])]
            for ptid, name in LOAD_ZONES.items():
                reserves = sorted((draw.figure(0, 25, 2) for _ in range(3)), reverse=True)
                header = MOVEMENT_HEADER if ancillary_report == "rtasp" else ANCILLARY_HEADER
                files.report(f"{stem}{ancillary_report}", header, moment, name, ptid, *reserves, *regulation)
    for moment, _ in pairwise(draw.stamps(day)):
        for ptid, name in ZONES.items():
            mw = draw.figure(1000, 9000)
            files.report(f"{stem}pal", "Time Stamp,Time Zone,Name,PTID,Load", moment, name, ptid, mw)
