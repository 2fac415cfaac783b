"""Seeded damage to files, periods and settings. Each gives a result or a clear error, and never a traceback."""

import contextlib
import gzip
import io
import os
import random
import zipfile

import openpyxl
import polars as pl
import pytest

from nysettle.market.calendar import parse_period
from nysettle.market.errors import UsageError
from nysettle.warehouse.settings import read_settings
from nysettle.warehouse.storage.folder import Folder
from support import ALL_RULES, PRICE_HEADER

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("NYSETTLE_FUZZ_ROUNDS", "10"))
PIECES = [
    *(b",", b";", b'"', b"\n", b"\r", b"\t", b"\0", b"\xff", b"\xc3", b" ", b"*", b"-", b".", b"(", b"%", b"{}", b""),
    *(b"9" * 40, b"1e999", b"24:00", b"25", b"0", b"Total", b"null", b" UTC", b"+99", "\u0661\u0662".encode()),
    *(b"2024-11-03", b"2024-03-10", b"9999", b"0000", b"2958465", b"HE", b"Time", b"Date", b"kWh", b"market"),
    *(b"Sell", b"Rejected", b"Missing", b"\n\n", b"Status", b"Position"),
]
SHAPES = [
    "Title\n\nPosition,Date,HE,Usage (kWh)\nP,11/3/2024,1,1\nP,11/3/2024,2,2\nP,11/3/2024,2*,3\nTotal,,,6\n",
    "Position;Interval Ending;Time Zone;kWh\n" + "".join(f"P;3/10/2024 1:{m}5;EST;1,5\n" for m in range(6)),
    "Position,Date,Start Time,End Time,Usage,Units\nP,2024-11-03,00:45,00:59,1,kWh\nP,2024-11-03,23:45,0:00,1,kW\n",
    f"Position,Date,{','.join(f'HE{n}' for n in range(1, 26))}\nP,2024-03-10,1,1,0{',1' * 21},\n",
    f"{PRICE_HEADER}\n11/03/2024 01:05,WEST,61752,1,2,3\n11/03/2024 01:05,WEST,61752,1,2,4\n",
    "Time Stamp,Time Zone,Name,PTID,Load\n11/03/2024 01:00,EDT,WEST,61752,1\n11/03/2024 01:05,EST,WEST,61752,null\n",
    "Interval Start,Interval End,Market,Location,LMP,Congestion,Loss\n"
    "2024-07-15 00:00,2024-07-15 00:05,REAL_TIME_5_MIN,J,1,2,3\n2024-07-15 00:00,,DAY_AHEAD_HOURLY,J,1,2,3\n",
    "Time,Load,WEST,NORTH\n2024-07-15 23:50,3,1,2\n2024-07-15 23:55,3,1,2\n",
    "Position,Market,Date,HE,MW,Side,Status,Deal,Product\nP,DA,11/3/2024,2,1,Buy,Accepted,1,Energy\n"
    "P,DA,11/3/2024,2,2,Sell,Rejected,2,Energy\nP,HA,11/3/2024,3,2,Sell,Accepted,2,Spin\n",
    "Position: P\nYear,Month,Day,HE,Interval,Import,Export\n,,,,,kWh,kWh\n2024,3,10,1,1,1,-\n2024,3,10,1,2,0,1\n\n"
    "Position: Q\nInterval Ending,Length,Value,UOM\n1721016000,15,1,kWh\n1721016000,15,1,kVARh\n",
    "Date,HB,P (kW),Q (kW)\n71524,0,1,2\n71524,1,,2\n",
    "Nodal Price\nAutumn 2026\nCentralized TCC Auction\nRound 1\nVersion #1\n"
    "Start Date,End Date,PTID,Nodal Price ($/TCC-Period Duration)\n11/01/2026,10/31/2027,1,5\nReport Created:,1\n",
]
TABLES = [b"".join(path.read_bytes().splitlines(True)[:5]) for path in sorted((ALL_RULES / "inputs").iterdir())]


def damaged(content, chance, pieces=PIECES):
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, lines = chance.randrange(len(content) + 1), content.splitlines(True) or [b""]
        cells = content.split(b",")
        cells[chance.randrange(len(cells))] = chance.choice(pieces)
        content = chance.choice(
            [
                content[:at] + chance.choice(pieces) + content[at + chance.choice([0, 1, 2, 10]) :],
                content[:at] + chance.choice(pieces) + content[at:],
                b",".join(cells),
                b",".join(cells),
                content[:at],
                b"".join(chance.choices(lines, k=len(lines))),
            ]
        )
    return content


def survives(read, content):
    report = read(content).report
    assert report.files, content
    assert all(file.detail for file in report.refused), content


@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_damaged_text(read, seed):
    chance = random.Random(seed)
    for _ in range(ROUNDS):
        survives(read, damaged(chance.choice([SHAPES[seed].encode(), chance.choice(TABLES)]), chance))


def test_damaged_archives_workbooks_and_parquet(read):
    book, chance, workbook, parquet = openpyxl.Workbook(), random.Random(1), io.BytesIO(), io.BytesIO()
    for line in SHAPES[0].splitlines():
        book.active.append(line.split(","))
    book.save(workbook)
    pl.read_csv(TABLES[7]).write_parquet(parquet, compression="uncompressed")
    members = zipfile.ZipFile(workbook)
    for _ in range(ROUNDS):
        for content in (workbook.getvalue(), parquet.getvalue(), gzip.compress(TABLES[7], mtime=0)):
            at = chance.randrange(len(content))
            survives(read, content[:at] + chance.randbytes(1) + content[at + 1 :])
            survives(read, content[:at])
        inside, part = io.BytesIO(), chance.choice(["xl/workbook.xml", "xl/worksheets/sheet1.xml", "xl/styles.xml"])
        with zipfile.ZipFile(inside, "w") as archive:
            for name in members.namelist():
                archive.writestr(name, damaged(members.read(name), chance) if name == part else members.read(name))
        survives(read, inside.getvalue())


def test_damaged_periods():
    chance, read = random.Random(2), 0
    for _ in range(ROUNDS * 100):
        period = chance.choice([b"2024-07-15", b"2024-07", b"2024-07-01..2024-07-15", b"winter-2024"])
        with contextlib.suppress(UsageError):
            days = parse_period(damaged(period, chance).decode(errors="surrogateescape"))
            assert 0 < len(days) <= 11_000
            read += 1
    assert read


SETTINGS = b"""scope = "market"
max_interval_seconds = 900
[nightly]
estimate = true
[files]
time_zone = "UTC"
ignore = ["*.old"]
[files.mappings.a]
match = "*"
table = "meter"
interval_minutes = 15
columns = { interval_end = "At", meter_kwh = "Ch" }
constants = { position = "P" }
"""


def test_damaged_settings(read):
    chance, valid = random.Random(3), 0
    pieces = [*PIECES, b"[", b"]", b"=", b"{", b"\\", b"true", b"[" * 2000, b"files.", b"nan", b"../"]
    read.settings("")
    for _ in range(ROUNDS * 20):
        (read.desk.warehouse / "nysettle.toml").write_bytes(damaged(SETTINGS, chance, pieces))
        with contextlib.suppress(UsageError):
            read_settings(Folder(read.desk.warehouse))
            survives(read, b"At,Ch\n2024-07-15 14:00,1\n")
            valid += 1
    assert valid
