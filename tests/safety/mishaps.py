"""A sound book of three weeks, and one mishap to one of its files.

For a long run, and its counts: PYTHONPATH=tests python tests/safety/mishaps.py 350
"""

import random
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from nysettle import api
from support import hours, price_file

DAYS = [date(2025, 7, 7) + timedelta(days=n) for n in range(21)]
PERIOD = f"{DAYS[0]}..{DAYS[-1]}"
KINDS = ("drop", "cut", "spoil", "twice", "part", "unit", "case")
_MONEY = "SELECT market_day, participant, sum(total_usd) FROM charges GROUP BY ALL HAVING sum(total_usd) <> 0"


def sound_book(seed=0):
    """Lines by file's name. V trades on weekdays, W in some hours, and X on some days."""
    rng = random.Random(seed)
    files = {
        "positions.csv": [
            "position,participant,kind,ptid",
            *("L,LSE,load,61757", "M,LSE,load,61761", "G,GENCO,generator,61752", "I,LSE,import,61847"),
            *("V,FUND,virtual_load,61757", "W,FUND,virtual_supply,61761", "X,DESK,virtual_load,61752"),
        ],
        "tccs.csv": [
            "tcc,holder,poi,pow,mw,start_date,end_date",
            *(f"T{n},FUND,61752,61761,{10 * n},2025-05-01,2025-10-31" for n in (1, 2, 3)),
        ],
    }

    def mwh(about):
        return f"{about * rng.uniform(0.7, 1.3):.2f}"

    for week in range(3):
        meter, points = ["position,hour_beginning,meter_mwh"], ["position,interval_start,interval_end,base_point_mw"]
        schedules = {name: ["position,market,hour_beginning,scheduled_mwh"] for name in ("lse", "genco", "fund")}
        for day in DAYS[7 * week : 7 * week + 7]:
            starts = [*hours(str(day)), hours(str(day + timedelta(days=1)))[0]]
            for hour, end in pairwise(starts):
                meter += [f"{name},{hour},{mwh(size)}" for name, size in (("L", 100), ("M", 8), ("G", 200))]
                points.append(f"G,{hour},{end},{mwh(190)}")
                schedules["lse"] += [f"L,DA,{hour},{mwh(95)}", f"I,DA,{hour},50", f"I,HA,{hour},{mwh(50)}"]
                schedules["genco"].append(f"G,DA,{hour},{mwh(180)}")
                trades = {"V": day.weekday() < 5, "W": rng.random() < 0.6, "X": day.day % 3 == 0 and rng.random() < 0.8}
                schedules["fund"] += [f"{name},DA,{hour},{mwh(10)}" for name in trades if trades[name]]
        files |= {f"meter-{week}.csv": meter, f"base-points-{week}.csv": points}
        files |= {f"schedules-{name}-{week}.csv": lines for name, lines in schedules.items()}
    for day in DAYS:
        energy = [round(rng.uniform(20, 60)) for _ in range(48)]
        for report, seconds, at in (("damlbmp", 3600, 0), ("realtime", 300, 24)):

            def price(ptid, start, energy=energy[at:]):
                congestion = 10 * (ptid == 61761)
                return energy[start.hour] + congestion, 0, -congestion

            files[f"{day:%Y%m%d}{report}_zone.csv"] = price_file(str(day), seconds, price, seconds == 300)
    return files


@dataclass
class Mishap:
    kind: str
    name: str
    sendings: list
    """What is sent in the file's place, each as a name and lines. The first goes with the rest of the book."""


def mishap(files, kind, rng):
    """Each sort of file is as likely as the next, though most files are prices."""
    sorts = ["positions", "tccs", "meter", "base-points", "schedules", "schedules", "damlbmp", "realtime"]
    sort = rng.choice(sorts[1:6] if kind == "unit" else sorts[:6] if kind == "case" else sorts)
    name = rng.choice([name for name in files if sort in name])
    header, *rows = files[name]
    at, cells = rng.randrange(len(rows)), [row.split(",") for row in rows]
    match kind:
        case "drop":
            sendings = []
        case "cut":
            sendings = [(name, rows[:at])]
        case "twice":
            sendings = rng.choice(
                [[(name, rows + rows)], [(name, rows), (name, rows)], [(name, rows), (f"copy {name}", rows)]]
            )
        case "part":
            part = rows[at : rng.randrange(at, len(rows)) + 1]
            sendings = [(name, rows), (rng.choice([name, f"part {name}"]), part)]
        case "spoil":
            column = rng.randrange(len(cells[at]))
            old = cells[at][column]
            cells[at][column] = rng.choice(["", "#N/A", old + "O", old[:-1] + "?", "-9999"])
        case "unit":
            column = header.split(",").index("mw") if sort == "tccs" else -1
            factor = rng.choice([Decimal(1000), Decimal("0.001")])
            for row in cells:
                row[column] = f"{Decimal(row[column]) * factor:.4f}"
        case "case":
            for row in cells:
                row[0] = row[0].lower()
    if kind in ("spoil", "unit", "case"):
        changed = (name, [",".join(row) for row in cells])
        sendings = rng.choice([[changed], [(name, rows), changed]])
    return Mishap(kind, name, [(sent, [header, *lines]) for sent, lines in sendings])


def settled(files, folder, sendings=()):
    """Each day's bills, and what `settle` said of it."""

    def ingest(named):
        inbox = Path(tempfile.mkdtemp(dir=folder))
        for name, lines in named:
            (inbox / name).write_text("\n".join(lines) + "\n")
        api.ingest(inbox, warehouse=folder / "warehouse", check=False)

    ingest([*files.items(), *sendings[:1]])
    for sending in sendings[1:]:
        ingest([sending])
    days = api.settle(PERIOD, warehouse=folder / "warehouse", check=False)
    bills = api.query(_MONEY, warehouse=folder / "warehouse").rows()
    return {day: {bill for bill in bills if bill[0] == day} for day in DAYS}, days


def outcomes(files, sound, accident, folder):
    """For each day: right, held, doubted or unseen."""
    others = {name: lines for name, lines in files.items() if name != accident.name}
    bills, days = settled(others, folder, accident.sendings)
    return {
        day: "held" if status != "published" else "right" if bills[day] == sound[day] else "doubted" if n else "unseen"
        for day, status, n in days.select("market_day", "status", "open_doubts").iter_rows()
    }


def limit(accident):
    """Which of the manual's limits covers a mishap that may go unseen, if any does."""
    if accident.name in ("positions.csv", "tccs.csv") and accident.kind in ("drop", "cut", "spoil", "unit"):
        return "a standing table that is wrong and possible"
    if accident.name.startswith("schedules-fund") and accident.kind in ("drop", "cut"):
        return "a trader with no habit"
    return None


def long_run(count):
    files, counts, unseen = sound_book(), Counter(), Counter()
    with tempfile.TemporaryDirectory() as scratch:
        sound, _ = settled(files, Path(scratch))
    for seed in range(count):
        accident = mishap(files, KINDS[seed % len(KINDS)], random.Random(seed))
        with tempfile.TemporaryDirectory() as scratch:
            days = Counter(outcomes(files, sound, accident, Path(scratch)).values())
        counts += days
        if days["unseen"]:
            unseen[limit(accident) or "NO STATED LIMIT"] += 1
            print(f"seed {seed}: {accident.kind} {accident.name}: {dict(days)}, {limit(accident)}", flush=True)
    print(f"{count} mishaps. Days: {dict(counts)}. Mishaps with an unseen day: {dict(unseen)}")


if __name__ == "__main__":
    long_run(int(sys.argv[1]))
