"""Past a limit, a file is refused before its memory is spent. Nothing in a file becomes a path."""

import gzip
import io
import struct
import tracemalloc
import zipfile

import openpyxl
import polars as pl
import pytest

from nysettle.ingest import limits

pytestmark = pytest.mark.slow

METER = b"position,hour_beginning,meter_mwh\nP,2024-07-15 14:00,1\n"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def stating(content, size):
    """The zip, with another unzipped size for each member."""
    first, *entries = content.split(b"PK\x01\x02")
    return b"PK\x01\x02".join([first, *(entry[:20] + struct.pack("<I", size) + entry[24:] for entry in entries)])


def refusal_and_peak(read, content):
    tracemalloc.start()
    try:
        return read(content).refusal(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_file_over_the_limit_is_not_opened(read, tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    refusal, peak = refusal_and_peak(read, path)
    assert "limit of 2 GiB" in refusal
    assert peak < 50e6


def test_a_gzip_that_unpacks_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1 << 27)
    refusal, peak = refusal_and_peak(read, gzip.compress(bytes(1 << 20)) * 129)
    assert "limit of 0.125 GiB" in refusal
    assert peak < 50e6


def test_a_gzip_is_read_whole_or_not_at_all(read):
    content = gzip.compress(METER) + gzip.compress(b"Q,2024-07-15 14:00,2\n")
    assert read(content).rows("meter", "position", "meter_mw") == [("P", "1"), ("Q", "2")]
    for damaged in (content[:-1], content[:-20], content[:-8] + bytes(4) + content[-4:]):
        assert "the gzip is damaged or cut off" in read(damaged).refusal()


def test_a_zip_that_unpacks_past_the_limits(read):
    assert "limit of 2 GiB" in read(stating(zipped({"a.csv": METER}), 3 << 30)).refusal()
    assert "limit of 20 GiB" in read(stating(zipped({f"{n}.csv": METER for n in range(21)}), 1 << 30)).refusal()


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_zip_that_understates_its_size(read, method):
    _, peak = refusal_and_peak(read, stating(zipped({"a.csv": bytes(60_000_000)}, method), 100))
    assert peak < 30e6


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a": content})])
def test_nesting(read, pack):
    content = pack(pack(pack(METER)))
    assert read(content).meter()
    assert "nested past the limit of 3" in read(pack(content)).refusal()


def test_long_lines_and_many_columns(read):
    assert "row 3: it is longer than the limit" in read(METER + b"x" * 100_001 + b"\n").refusal()
    assert "limit of 2,000 columns" in read(METER.replace(b"\n", b"," * 2000 + b"\n")).refusal()


def test_a_workbook_with_a_cell_in_its_far_corner(read):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "position", 1
    book.save(out)
    assert "past the limit" in read(out.getvalue()).refusal()


def test_parquet_with_too_many_cells(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PARQUET_CELLS", 1000)
    pl.DataFrame({"a": [0] * 1001}).write_parquet(out := io.BytesIO())
    assert "limit of 1,000 cells" in read(out.getvalue()).refusal()


def test_numbers_and_periods(read, desk):
    assert "outside -10,000,000 to 10,000,000" in read(METER.replace(b",1\n", b",10000001\n")).refusal()
    desk.add(METER.decode())
    assert "longer than 11,000 days" in desk.settle("1999-01-01..2099-12-31", status=2).err


def test_no_member_and_no_id_is_written_outside_the_warehouse(desk):
    names = ["../../up.csv", str(desk.folder / "absolute.csv"), "..\\..\\back.csv"]
    path = desk.write("a.zip", "")
    path.write_bytes(zipped({name: METER.replace(b"P,", name.encode() + b",") for name in names}))
    desk.ingest(path)
    assert {position for (position,) in desk.query("SELECT position FROM meter")} == set(names)
    assert {each.name for each in desk.folder.iterdir()} == {"files", "warehouse"}
    assert not [*desk.folder.parent.glob("*.csv"), *desk.folder.rglob("*.csv")]


def test_too_many_title_rows_are_named(read):
    assert "more than 100 title rows" in read(b"Note\n" * 101 + METER).refusal()
