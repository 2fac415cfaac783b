"""A file that swells is measured before it is read, and is refused by name if it would not fit."""

import gzip
import io
import resource
import subprocess
import sys
import zipfile

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from xlsxwriter import Workbook

from nysettle.ingest import faults, intake, limits, memory, reader
from nysettle.ingest.load import loading, parquet_file
from nysettle.ingest.unpack import archives
from nysettle.workflows import ingesting

pytestmark = pytest.mark.slow

HEADER, ROW = b"position,hour_beginning,meter_mwh\n", b"P,2024-07-15 14:00,1\n"
LONG = "x" * 30_000


def zipped(content):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    return out.getvalue()


def parquet(cells, **options):
    pq.write_table(pa.table({"position": cells}), out := io.BytesIO(), compression="zstd", **options)
    return out.getvalue()


def copies(text, count):
    return pa.DictionaryArray.from_arrays(pa.repeat(0, count).cast(pa.int32()), [text])


def workbook(cells):
    with Workbook(out := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for place, text in cells.items():
            sheet.write_string(place, text)
    return out.getvalue()


@pytest.fixture
def little(monkeypatch):
    """Room for 1 MB."""
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "room", lambda: 1_000_000)


SWELLING = {
    "plain": lambda: HEADER + ROW * 50_000,
    "gzip": lambda: gzip.compress(HEADER + ROW * 50_000),
    "zip": lambda: zipped(HEADER + ROW * 50_000),
    "empty lines": lambda: HEADER + ROW + b"\n" * 50_000,
    "short rows under a wide header": lambda: HEADER.replace(b"\n", b"," * 1000 + b"\n") + ROW * 100,
    "a parquet file's rows": lambda: parquet(pa.repeat(0, 50_000)),
    "a parquet file's text": lambda: parquet(copies(LONG, 200)),
    "a workbook's text": lambda: workbook({f"A{row}": LONG for row in range(1, 100)}),
    "a workbook's far cell": lambda: workbook({"A1": "position", "Z2000": "x"}),
}


@pytest.mark.parametrize("form", SWELLING)
def test_what_would_not_fit_is_refused_and_stops_no_other_file(read, little, form):
    found = read(SWELLING[form](), beside=[[HEADER.decode(), ROW.decode()]])
    assert "GiB of memory, past the limit" in found.refusal()
    assert [file.outcome for file in found.report.files] == ["refused", "ingested"]


def test_more_faults_than_fit_still_name_the_first(read, little):
    found = read(HEADER + b"P,x,y\n" * 2000, beside=[[HEADER.decode(), ROW.decode()]])
    assert found.refusal().startswith("row 2, column hour_beginning: 'x' is not a time")
    assert found.refusal().endswith("and many more.")
    assert [file.outcome for file in found.report.files] == ["refused", "ingested"]


def test_a_fault_past_those_that_are_quoted_still_counts(read, monkeypatch):
    monkeypatch.setattr(faults, "_MOST_QUOTED", 5)
    rows = [f"P{number},2024-07-15 14:00,y" for number in range(8)]
    assert read(HEADER.decode().strip(), *rows).refusal().endswith("and 3 more.")


def test_files_that_fit_only_in_turn_are_all_read(read, little):
    def meter(name):
        return [HEADER.decode().strip(), *(f"{name}{n:060},2024-07-15 14:00,1" for n in range(1000))]

    assert read(*meter("A"), beside=[meter(name) for name in "BCD"]).total() == 4 * 1000


@pytest.mark.parametrize(
    "content",
    [
        lambda: parquet(copies("x" * 50_000, 100_000), store_schema=False),
        lambda: parquet(copies("x" * 50_000, 100_000)),
        lambda: parquet(pa.ListArray.from_arrays([0, 100_000], copies("x" * 50_000, 100_000)), store_schema=False),
    ],
    ids=["text", "categories", "a list"],
)
def test_a_parquet_file_of_5_gb_of_one_text_is_past_the_limit(read, content):
    assert "over the limit of 2 GiB" in read(content()).refusal()


@pytest.mark.parametrize(
    "content",
    [
        lambda: parquet([LONG] * 200, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"),
        lambda: parquet(pa.array([LONG.encode()] * 200, pa.binary(len(LONG)))),
        lambda: workbook({f"A{row}": LONG for row in range(1, 201)}),
    ],
    ids=["differences", "one length", "a workbook"],
)
def test_every_copy_of_a_text_counts(read, monkeypatch, content):
    for limit in ("MAX_FILE_BYTES", "MAX_WORKBOOK_BYTES"):
        monkeypatch.setattr(limits, limit, 199 * len(LONG))
    assert "it is over the limit" in read(content()).refusal()


def test_a_parquet_file_that_had_to_be_measured_is_read_whole(read):
    rows = pl.select(position="P" + pl.int_range(5000).cast(pl.String))
    rows = rows.with_columns(hour_beginning=pl.lit("2024-07-15 14:00"), meter_mwh=2, note=pl.struct(a=pl.lit("x"), b=1))
    rows.write_parquet(out := io.BytesIO(), row_group_size=2000)
    assert read(out.getvalue()).total() == 5000 * 2


def run_out(*_, **__):
    raise pa.ArrowMemoryError("malloc failed")


@pytest.mark.parametrize(
    ("module", "name", "content"),
    [
        (archives, "gunzip", gzip.compress(HEADER + ROW)),
        (loading, "read_csv", HEADER + ROW),
        (parquet_file, "_as_text", parquet(["P"])),
        (reader, "split", HEADER + ROW),
        (intake, "read", HEADER + ROW),
    ],
    ids=["unpacking", "loading", "parquet", "splitting", "parsing"],
)
def test_memory_that_runs_out_all_the_same_refuses_the_file(read, monkeypatch, module, name, content):
    monkeypatch.setattr(module, name, run_out)
    assert "the memory ran out while it was read" in read(content).refusal()


def test_memory_that_runs_out_later_is_a_plain_error(desk, monkeypatch):
    monkeypatch.setattr(ingesting, "find_losses", run_out)
    assert "The memory ran out. Nothing is lost" in desk.add(HEADER.decode(), ROW.decode(), status=1).err


def test_a_containers_limit_counts(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [limit := tmp_path / "memory.max"])
    limit.write_text("max\n")
    assert memory.room() > 700_000_000
    limit.write_text("1000000000\n")
    assert memory.room() == 1_000_000_000 - 300_000_000


def test_under_a_real_limit_a_gzip_of_empty_lines_is_refused_by_name(desk):
    (path := desk.folder / "a.csv.gz").write_bytes(gzip.compress(HEADER + ROW) + gzip.compress(b"\n" * 1_000_000) * 30)
    ran = subprocess.run(
        [sys.executable, "-m", "nysettle", "ingest", path, "-w", desk.warehouse, "--dry-run"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000,) * 2),
        capture_output=True,
        text=True,
    )
    assert (ran.returncode, f"{path} is refused: it needs about" in ran.stderr) == (1, True), ran.stderr
