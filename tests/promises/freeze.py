"""Writes a release's fixtures, with that release's own program. It never writes over one that is there.

python tests/promises/freeze.py PATH_TO_THE_RELEASES_NYSETTLE FORMAT
"""

import re
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import duckdb

HERE = Path(__file__).parent
ALL_RULES = HERE.parent / "cases" / "all-rules" / "inputs"
METER = "position,hour_beginning,meter_mwh\n"
MARKET_COMMANDS = (
    "ingest july-15",
    "ingest july-16",
    "settle 2025-07-15 --scope market --label initial",
    "settle 2025-07-16 --scope market --estimate --label initial",
    "ingest correction.csv",
    "ingest mistake.csv",
    "settle --stale",
    "retract 4",
    "settle --stale",
    "settle 2025-07-15..2025-07-16 --estimate --label true-up-1",
)


def next_day(text):
    def moved(match):
        form = "%m/%d/%Y" if "/" in match[0] else "%Y-%m-%d"
        return (datetime.strptime(match[0], form) + timedelta(days=1)).strftime(form)

    return re.sub(r"2025-07-\d\d|07/\d\d/2025", moved, text)


def write_files(folder):
    """`all-rules`, and the same a day later, when L1 and G2 lack their last two readings."""
    shutil.copytree(ALL_RULES, folder / "july-15")
    (folder / "july-16").mkdir()
    for path in ALL_RULES.iterdir():
        if re.search("hour_beginning|interval_start|Time Stamp", text := path.read_text()):
            text = re.sub(r"(?m)^(L1|G2),2025-07-16T2[23]:00:00-04:00,[\d.]+\n", "", next_day(text))
            (folder / "july-16" / path.name.replace("20250715", "20250716")).write_text(text)
    (folder / "correction.csv").write_text(f"{METER}L1,2025-07-15T14:00:00-04:00,250\n")
    (folder / "mistake.csv").write_text(f"{METER}L3,2025-07-15T09:00:00-04:00,9000\n")


def write_market(program, target):
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder))
        for command in MARKET_COMMANDS:
            subprocess.run([program, *command.split(), "-w", "warehouse"], cwd=folder, check=True)
        keep(Path(folder) / "warehouse", target)


def keep(warehouse, target):
    """The catalog holds absolute paths, and any command builds it again."""
    shutil.copytree(warehouse, target, ignore=shutil.ignore_patterns("catalogs", "settlement.duckdb", ".*"))


def write_lenient(program, target):
    """Format 1 let these through: a title against a heading, too much supplied, and a correction that erased a day."""
    hours, points = (
        [f"2025-07-15 {hour:02}:00" for hour in range(24)],
        "position,interval_start,interval_end,base_point_mw",
    )
    header = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"
    ends = [datetime(2025, 7, 15) + timedelta(minutes=5 * step) for step in range(1, 289)]
    files = {
        "20250715realtime_zone.csv": [header, *(f"{end:%m/%d/%Y %H:%M:%S},PJM,61847,40,0,0" for end in ends)],
        "positions.csv": [
            "position,participant,kind,ptid",
            "G,A,generator,61847",
            "L,A,load,61847",
            "I,A,import,61847",
        ],
        "g.csv": [METER.strip(), *(f"G,{hour},120" for hour in hours)],
        "l.csv": ["All values in kWh", "Position,Hour Beginning,MWh", *(f"L,{hour},100000" for hour in hours)],
        "i.csv": ["position,market,hour_beginning,scheduled_mwh,supplied_mwh", f"I,HA,{hours[9]},100,1000"],
        "points.csv": [points, f"G,{hours[0]},2025-07-16 00:00,100"],
        "fix.csv": [points, f"G,{hours[14]},{hours[15]},110"],
        "never.csv": ["tcc,holder,poi,pow,mw,start_date,end_date", "T,A,61752,61761,many,2025-05-01,2025-10-31"],
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, lines in files.items():
            (Path(folder) / name).write_text("\n".join(lines) + "\n")
        *first, fix, never = files
        for command in (["ingest", *first], ["ingest", fix], ["settle", "2025-07-15"], ["ingest", never]):
            subprocess.run([program, *command, "-w", "warehouse"], cwd=folder, check=never not in command)
        keep(Path(folder) / "warehouse", target)


def write_views(program, fixture, target):
    """The rows that the release shows in each view."""
    target.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(fixture, Path(folder) / "warehouse")
        subprocess.run([program, "status", "-w", copy], check=True)
        with duckdb.connect(copy / "settlement.duckdb", read_only=True) as catalog:
            catalog.execute("SET TimeZone = 'America/New_York'")
            for (view,) in catalog.execute("SHOW TABLES").fetchall():
                catalog.sql(f"FROM {view} ORDER BY ALL").pl().write_parquet(target / f"{view}.parquet")


if __name__ == "__main__":
    program, number = sys.argv[1:]
    if not (market := HERE / f"format-{number}-market").exists():
        write_market(program, market)
    if not (lenient := HERE / f"format-{number}-lenient").exists() and number == "1":
        write_lenient(program, lenient)
    for fixture in (HERE / f"format-{number}", market, lenient):
        if fixture.exists() and not (views := fixture.with_name(f"{fixture.name}-views")).exists():
            write_views(program, fixture, views)
