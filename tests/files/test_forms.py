"""Every table of the `all-rules` case, saved again as people save files, settles to the same cents."""

import csv
import gzip
import io
import re
import zipfile
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from support import ALL_RULES, DAY, NEW_YORK, by_key, read_csv

pytestmark = pytest.mark.slow

TIME, DATE, NUMBER = r"\d{4}-\d\d-\d\dT.*", r"\d{4}-\d\d-\d\d", r"-?\d+\.\d+"
EXCEL_EPOCH = datetime(1899, 12, 30)
ZONES = {"61761": "Zone J", "61757": "capitl", "61752": "A", "61762": "Long Island"}


def tables():
    for path in sorted((ALL_RULES / "inputs").iterdir()):
        with path.open(newline="") as file:
            yield path.stem, list(csv.reader(file))


def text(rows, separator=",", end="\n", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, **dialect).writerows(rows)
    return out.getvalue()


def each(rows, pattern, change):
    return [rows[0], *([change(cell) if re.fullmatch(pattern, cell) else cell for cell in row] for row in rows[1:])]


def times(rows, change):
    return each(rows, TIME, lambda cell: change(datetime.fromisoformat(cell).astimezone(NEW_YORK)))


def dates(rows, change):
    return each(rows, DATE, lambda cell: change(date.fromisoformat(cell)))


def accounting(cell):
    return f"(${-Decimal(cell):,f})" if cell.startswith("-") else f" ${Decimal(cell):,f} "


def typed(rows):
    changes = {
        TIME: lambda cell: datetime.fromisoformat(cell).replace(tzinfo=None),
        DATE: date.fromisoformat,
        NUMBER: float,
        r"\d+": int,
        "true|false": lambda cell: cell == "true",
        ".*": lambda cell: cell or None,
    }
    return [
        rows[0],
        *([next(to(c) for form, to in changes.items() if re.fullmatch(form, c)) for c in row] for row in rows[1:]),
    ]


def workbook(sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Saved for the month end"])
    for name, rows in sheets:
        sheet = book.create_sheet(name[:31])
        for row in [[], [None, "Report"], *([None, *row] for row in typed(rows))]:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def parquet(rows):
    out = io.BytesIO()
    frame = pl.read_csv(text(rows).encode(), infer_schema_length=None)
    moments = [name for name in frame.columns if name in ("hour_beginning", "interval_start", "interval_end")]
    frame.with_columns(pl.col(moments).str.to_datetime("%+")).write_parquet(out)
    return out.getvalue()


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def report(rows):
    header, *body = ([*row, "Checked by" if n == 0 else "ok"] for n, row in enumerate(rows))
    half, figures = len(body) // 2, [re.fullmatch(NUMBER, cell) for cell in body[0]]
    total = [f"{sum(Decimal(row[n] or 0) for row in body)}" if figure else "" for n, figure in enumerate(figures)]
    title = [["Monthly report"], ["Printed:", "2025-08-01"], []]
    footer = [[""] * len(header), ["Total", *total[1:]], [], ["Source: the settlement desk"]]
    return text([*title, header, *body[:half], [], *title, header, *body[half:], *footer])


def shouted(rows):
    header, *body = each(rows, "true|false", {"true": "Yes", "false": " N"}.get)
    words = [n for n, name in enumerate(header) if name in ("kind", "market", "hours", "region", "binding_limit")]
    places = [n for n, name in enumerate(header) if name in ("ptid", "poi", "pow", "zone_ptid")]
    body = [
        [
            c.title().replace("_", " ") if n in words else ZONES.get(c, c) if n in places else c
            for n, c in enumerate(row)
        ]
        for row in body
    ]
    return text([[f" {name.upper().replace('_', ' ')} " for name in header], *body])


def with_zone_column(rows):
    if not any(re.fullmatch(TIME, cell) for cell in rows[1]):
        return text(rows)
    rows = times(rows, lambda at: f"{at - timedelta(hours=1):%m/%d/%Y %H:%M:%S}")
    return text([[*rows[0], "Time Zone"], *([*row, "EST"] for row in rows[1:])])


def closing_the_day(rows):
    end = rows[0].index("interval_end") if "interval_end" in rows[0] else None
    return text([[c.replace("16T00:00", "15T24:00") if n == end else c for n, c in enumerate(row)] for row in rows])


FORMS = {
    "semicolons, decimal commas, Windows-1252": lambda rows: text(
        dates(each(rows, NUMBER, lambda cell: cell.replace(".", ",") + "00000"), lambda day: f"{day:%d.%m.%Y}"), ";"
    ).encode("cp1252"),
    "tabs, UTF-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "pipes, UTF-16 with no mark, bare returns": lambda rows: text(rows, "|", "\r").encode("utf-16-be"),
    "quotes, a mark, no last line end": lambda rows: text(rows, quoting=csv.QUOTE_ALL).strip().encode("utf-8-sig"),
    "spaces and a spare separator": lambda rows: "\n".join(
        [", ".join(rows[0]), *(", ".join(f'"{cell}"' for cell in row) + "," for row in rows[1:])]
    ),
    "a report with titles and totals": report,
    "any case and spacing": shouted,
    "accounting numbers": lambda rows: text(each(rows, NUMBER, accounting)),
    "US dates with AM and PM": lambda rows: text(
        dates(times(rows, lambda at: f"{at:%-m/%-d/%y %-I:%M:%S %p}"), lambda day: f"{day:%d-%b-%Y}")
    ),
    "Excel's numbers for dates": lambda rows: text(
        dates(
            times(rows, lambda at: f"{(at.replace(tzinfo=None) - EXCEL_EPOCH) / timedelta(days=1):.8f}"),
            lambda day: str((day - EXCEL_EPOCH.date()).days),
        )
    ),
    "UTC": lambda rows: text(times(rows, lambda at: f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z")),
    "a column of time zones": with_zone_column,
    "24:00": closing_the_day,
    "a workbook each": lambda rows: workbook([("Data", rows)]),
    "Parquet": parquet,
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
}


OF_THE_WHOLE_FILE = [name for name in FORMS if name.startswith(("tabs", "pipes", "quotes", "spaces", "gzip"))]


def saved(desk, files):
    folder = desk.folder / "saved"
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def settles_the_same(desk, files):
    ran = desk.ingest(saved(desk, files))
    desk.settle(DAY, "--scope", "market")
    assert desk.lines() == by_key(read_csv(ALL_RULES / "expected/charges.csv"))
    return ran


def values(read):
    assert set(read.checks()) <= {"est_in_summer"}
    return {table: Counter(rows.drop("file", "row").rows()) for table, rows in read.tables.items()}


@pytest.fixture(scope="module")
def plain(read_once):
    return values(read_once(ALL_RULES / "inputs"))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_rows_of_the_plain_files(desk, read, plain, form):
    # A form of the whole file is undone before its table is known, so one table of each timing shows it.
    chosen = [
        (name, rows) for name, rows in tables() if form not in OF_THE_WHOLE_FILE or name in ("positions", "schedules")
    ]
    found = values(read(saved(desk, {f"{name}.csv": FORMS[form](rows) for name, rows in chosen})))
    assert found == ({name: plain[name] for name, _ in chosen} if form in OF_THE_WHOLE_FILE else plain)


def test_one_workbook_holds_every_table_and_is_recomputed_from_the_archive(desk):
    own = [(name, rows) for name, rows in tables() if name[0].isalpha()]
    prices = {f"{name}.csv": text(rows) for name, rows in tables() if name[0].isdigit()}
    ran = settles_the_same(desk, {"book.xlsx": workbook(own), **prices})
    assert "book.xlsx[Sheet]: row 1: the header is not that of any" in ran.err
    desk.run("verify", "--recompute")


def test_archives_within_archives_and_other_files_beside_them(desk):
    inner = zipped({f"a/{name}.csv.gz": gzip.compress(text(rows).encode()) for name, rows in tables()})
    others = {".DS_Store": b"\0\0\0\1Bud1", "README.md": "# Files", "notes.txt": "Ask about July.", "~$a.xlsx": b"\1"}
    ran = settles_the_same(desk, {"all.zip": zipped({"inner.zip": inner, "__MACOSX/._inner.zip": b"\0"}), **others})
    assert all(f"{name}: " in ran.err for name in (*others, "._inner.zip"))


def test_a_folder_with_no_data_file_is_wrong_usage(desk):
    assert "None of those files holds a table" in desk.ingest(desk.write("README.md", "# Files"), status=2).err
