"""Every command that writes a file: a write that fails, a URL in its place, and what is printed first."""

import resource
from contextlib import contextmanager

import polars as pl
import pytest

from nysettle import api
from nysettle.cli import tables
from nysettle.ingest import staging
from nysettle.market.errors import NysettleError, UsageError
from support import DAY, Desk, hourly_meter, nysettle

pytestmark = pytest.mark.slow

WRITERS = {
    "a.csv": ["export"],
    "a.parquet": ["export"],
    "a.xlsx": ["export"],
    "a.duckdb": ["export"],
    "floats.duckdb": ["export", "--floats"],
    "folder": ["export", "--format", "parquet"],
    "report.html": ["report", DAY],
    "pnl.html": ["report", DAY, "--pnl"],
    "invoice.html": ["invoice", DAY, "ACME"],
    "invoice.xlsx": ["invoice", DAY, "ACME"],
    "journal.csv": ["journal", DAY, "ACME"],
    "diff.xlsx": ["diff", DAY],
    "what-if.xlsx": ["what-if", DAY, "../files/m.csv"],
    "dispute.xlsx": ["reconcile", DAY, "../files/statement.csv"],
    "template.csv": ["template", "positions"],
    "template.xlsx": ["template", "positions"],
    "results": ["auction", "transfer", "../files/transfers.csv", "--tccs", "../files/tccs.csv"],
}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("outputs"))
    positions = desk.write("p.csv", "position,participant,kind,ptid", "L,ACME,load,61761")
    accounts = desk.write("accounts.csv", "charge,account,offset_account", "lbmp,5000,2000")
    desk.ingest(*desk.prices(), positions, accounts, desk.write("m.csv", *hourly_meter("L", 5)))
    desk.settle()
    lines = "SELECT hour_start, participant, position, market, charge, total_usd FROM charges"
    desk.write("statement.csv", desk.run("query", lines, "--format", "csv").out)
    desk.write("tccs.csv", "tcc,holder,poi,pow,mw,start_date,end_date", "T,A,61752,61761,5,2025-05-01,2025-10-31")
    desk.write("transfers.csv", "transfer,tcc,seller,buyer,start_date", "a,T,A,B,2025-07-01")
    return desk


@pytest.fixture
def here(book, monkeypatch):
    (folder := book.folder / "here").mkdir(exist_ok=True)
    monkeypatch.chdir(folder)
    return folder


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("name", WRITERS)
def test_a_failed_write_names_the_users_file_and_comes_before_any_result(book, here, name):
    with files_of_at_most(50):
        ran = nysettle(*WRITERS[name], "-w", book.warehouse, "--out", name)
    assert (ran.status, ran.out) == (1, ""), ran.err
    assert ran.err.splitlines()[-1].startswith(f"Error: File too large ({name}")
    assert ".nysettle-" not in ran.err
    assert [path for path in here.rglob("*") if path.is_file() or path.name.startswith(".")] == []


@pytest.mark.parametrize("name", WRITERS)
def test_a_url_is_no_place_to_write(book, here, name):
    ran = nysettle(*WRITERS[name], "-w", book.warehouse, "--out", f"s3://me:secret@bucket/{name}")
    assert (ran.status, "s3://… is a URL" in ran.err, "secret" in ran.err) == (2, True, False), ran.err
    assert not (here / "s3:").exists()


@pytest.mark.parametrize(
    "command", [["ingest"], ["what-if", DAY], ["reconcile", DAY], ["auction", "validate"], ["auction", "backtest", DAY]]
)
def test_a_url_is_no_file_to_read(book, command):
    ran = nysettle(*command, "https://127.0.0.1:1/a.csv", "-w", book.warehouse)
    assert (ran.status, "https://… is a URL" in ran.err) == (2, True), ran.err


def test_nor_in_a_program(book, here):
    with pytest.raises(UsageError, match="is a URL"):
        api.export(out="gs://bucket/a.csv", warehouse=book.warehouse)
    with pytest.raises(UsageError, match="is a URL"):
        api.ingest("s3://bucket/a.csv", warehouse=book.warehouse)


def test_a_full_temporary_folder_names_the_file_and_refuses_none(book, monkeypatch):
    monkeypatch.setattr(staging, "_MEMORY_BYTES", 0)
    late = book.write("late.csv", *hourly_meter("L", 6))
    with files_of_at_most(late.stat().st_size):
        ran = book.ingest(late, status=1)
    assert f"The rows of {late} cannot be held, since the temporary folder" in ran.err
    assert "File too large" in ran.err
    assert book.one("SELECT status FROM day_status") == "published"


def test_a_file_that_cannot_be_archived_is_named(book):
    late = book.write("later.csv", *hourly_meter("L", 7))
    with files_of_at_most(50):
        ran = book.ingest(late, status=1)
    assert f"the copy of {late})" in ran.err


def test_a_frame_that_cannot_be_held_is_named(book):
    frame = pl.DataFrame({"position": ["M"], "participant": "ACME", "kind": "load", "ptid": 61761})
    with files_of_at_most(50), pytest.raises(NysettleError, match="mine cannot be held, since the temporary folder"):
        api.ingest({"mine": frame}, warehouse=book.warehouse)


def test_a_label_is_made_before_the_days_are_printed(book, monkeypatch):
    def stopped(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(tables, "_print_aligned", stopped)
        book.settle(DAY, "--label", "kept", status=130)
    book.run("invoice", DAY, "ACME", "--label", "kept")
