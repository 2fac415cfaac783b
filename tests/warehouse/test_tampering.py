"""A warehouse that was damaged, edited, cut short or mounted elsewhere never hands on other money."""

import getpass
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import duckdb
import polars as pl
import pytest

from nysettle import api
from nysettle.warehouse.storage.locating import storage_at
from support import DAY, Desk, hourly_meter, nysettle

pytestmark = pytest.mark.slow

POSITIONS = "position,participant,kind,ptid", "L,LSE,load,61761"
TOTAL = "SELECT sum(total_usd) AS usd FROM charges"
EDIT = "CREATE TABLE mine AS FROM charges LIMIT 3; CREATE OR REPLACE VIEW charges AS FROM mine"


def settle_a_load(desk):
    """24 h × 5 MWh × $40."""
    desk.ingest(*desk.prices(), desk.write("p.csv", *POSITIONS), desk.write("m.csv", *hourly_meter("L", 5)))
    desk.settle()
    return desk


@pytest.fixture
def book(desk):
    return settle_a_load(desk)


@pytest.fixture(params=["disk", "s3"])
def behind(request, desk):
    """Corrected to 6 MWh and settled again, and then without the commits that did so."""
    desk = settle_a_load(request.getfixturevalue("s3_desk") if request.param == "s3" else desk)
    desk.add(*hourly_meter("L", 6))
    desk.settle("--stale")
    root = storage_at(desk.warehouse)
    desk.lost = {entry.key: root.read(entry.key) for entry in root.entries("log")[2:]}
    for key in desk.lost:
        root.remove(key)
    return desk


def plainly(warehouse, sql=TOTAL):
    with duckdb.connect(warehouse / "settlement.duckdb", read_only=True) as analyst:
        return str(analyst.sql(sql).fetchall()[0][0])


def test_a_log_that_is_behind_is_refused_until_its_commits_are_back(behind):
    for command in (["settle", DAY], ["status"], ["query", TOTAL], ["invoice", DAY, "LSE"], ["retract", "1"]):
        said = behind.run(*command, status=1).err
        assert "has lost 2 commits" in said
        assert "log/00000003.json" in said
    assert "the newest commits" in behind.run("verify", status=1).out
    for key, content in behind.lost.items():
        storage_at(behind.warehouse).write(key, content)
    assert behind.usd() == "5760.00"


def test_the_user_may_decide_to_do_without_them_and_that_is_logged(behind):
    behind.run("verify", "--accept-loss", "--check-only", status=2)
    assert "goes on without 2 commits" in behind.run("verify", "--accept-loss").err
    assert behind.usd() == "4800.00"
    assert behind.query("SELECT commit_number, lost_commits FROM commits WHERE lost_commits > 0") == [("3", "2")]
    behind.add(*hourly_meter("L", 7))
    behind.settle("--stale")
    assert behind.usd() == "6720.00"
    assert "goes on" not in behind.run("verify", "--accept-loss").err


@pytest.mark.parametrize("also_lost", ["head", "catalogs", "log"])
def test_either_the_head_or_a_catalog_shows_the_loss(book, also_lost):
    """The first release recorded no head."""
    (book.warehouse / "log/00000002.json").unlink()
    shutil.rmtree(book.warehouse / also_lost)
    assert "had reached 2" in book.run("status", status=1).err


def test_verify_leaves_the_newer_views_to_analysts_while_the_log_is_behind(book):
    (book.warehouse / "log/00000002.json").unlink()
    book.run("verify", status=1)
    assert plainly(book.warehouse) == "4800.00"


def test_each_commit_says_who_made_it(book):
    api.ingest(book.write("late.csv", *hourly_meter("L", 6)), warehouse=book.warehouse)
    assert book.query("SELECT command, ingest, versions FROM commits WHERE commit_number > 1") == [
        (f"nysettle settle -w {book.warehouse} {DAY}", "", "1"),
        ("api.ingest", "2", "0"),
    ]
    assert book.query("SELECT DISTINCT made_by, release FROM commits") == [(getpass.getuser(), version("nysettle"))]


def double_the_money(path):
    """The file still reads, as damage may."""
    pl.read_parquet(path.read_bytes()).with_columns(pl.col("total_usd") * 2).write_parquet(path)


@pytest.fixture(scope="module")
def damaged(tmp_path_factory):
    desk = settle_a_load(Desk(tmp_path_factory.mktemp("damaged") / 'a "[b]" c'))
    desk.settle(DAY, "--label", "initial")
    double_the_money(next((desk.warehouse / "published/charges").rglob("*.parquet")))
    return desk


@pytest.mark.parametrize(
    "command",
    [
        *(["export", DAY, "--out", f"out.{kind}"] for kind in ("csv", "xlsx", "parquet", "duckdb")),
        ["export", DAY, "--sql", TOTAL, "--out", "out.csv"],
        ["export", DAY, "--label", "initial", "--out", "out.csv"],
        ["export", DAY, "--format", "csv", "--out", "out"],
        ["report", DAY, "--out", "out.html"],
        ["report", DAY, "--pnl", "--out", "out.html"],
        ["invoice", DAY, "LSE", "--out", "out.xlsx"],
        ["journal", DAY, "LSE"],
        ["pnl", DAY],
        ["query", TOTAL],
        ["query", "FROM monthly_totals"],
    ],
    ids=" ".join,
)
def test_no_command_hands_on_a_damaged_file(damaged, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = damaged.run(*command, status=1)
    assert "is missing or damaged. To rebuild it, run: nysettle verify" in said.err
    assert (said.out, [path for path in tmp_path.rglob("*") if path.is_file()]) == ("", [])


def test_a_query_that_does_not_read_the_damaged_file_is_answered(damaged):
    assert damaged.one("SELECT sum(meter_mw) FROM meter") == "120.0000"


def test_a_file_that_no_longer_reads_is_named_as_damage(book):
    next((book.warehouse / "published/charges").rglob("*.parquet")).write_bytes(b"PAR1")
    assert "nysettle verify" in book.run("query", TOTAL, status=1).err
    book.run("verify", status=1)
    assert book.usd() == "4800.00"


@pytest.mark.parametrize("users_views", [False, True])
def test_an_analysts_edit_of_the_catalog_is_never_read(book, users_views):
    if users_views:
        (book.warehouse / "views").mkdir()
        (book.warehouse / "views/one.sql").write_text("CREATE VIEW one AS SELECT 1")
        book.run("status")
    with duckdb.connect(book.warehouse / "settlement.duckdb") as analyst:
        analyst.sql(EDIT)
    assert plainly(book.warehouse) == "600.00"
    book.run("export", DAY, "--sql", TOTAL, "--out", book.folder / "out.csv")
    assert (book.folder / "out.csv").read_text().split()[-1] == book.usd() == plainly(book.warehouse) == "4800.00"


@pytest.mark.parametrize("beside", ["the catalog", "the link"])
def test_her_stray_write_ahead_log_is_never_replayed(book, beside):
    link = book.warehouse / "settlement.duckdb"
    crash = "import duckdb, os, sys; (analyst := duckdb.connect(sys.argv[1])).sql(sys.argv[2]); os._exit(0)"
    subprocess.run([sys.executable, "-c", crash, link, EDIT], check=True)
    (log,) = book.warehouse.rglob("*.wal")
    log.rename(f"{link if beside == 'the link' else link.resolve()}.wal")
    assert book.usd() == plainly(book.warehouse) == "4800.00"
    assert not link.with_name("settlement.duckdb.wal").exists()


def test_a_query_is_answered_while_she_has_the_catalog_open_for_writing(book):
    hold = "import duckdb, sys; analyst = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", hold, book.warehouse / "settlement.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as analyst:
        analyst.stdout.readline()
        assert book.usd() == "4800.00"


def test_home_keeps_the_catalog_on_the_analysts_mount(desk):
    """The job's machine has the folder under another path, and nothing at theirs."""
    home = desk.folder / "o'the [share]"
    (desk.warehouse / "views").mkdir(parents=True)
    (desk.warehouse / "views/bill.sql").write_text(f"CREATE VIEW bill AS {TOTAL}")
    (desk.warehouse / "nysettle.toml").write_text(f'home = "{home}/"')
    assert settle_a_load(desk).one("FROM bill") == "4800.00"
    desk.run("export", DAY, "--out", desk.folder / "out.duckdb")
    built = (desk.warehouse / "settlement.duckdb").readlink()
    desk.warehouse = desk.warehouse.rename(home)
    assert plainly(home, "FROM bill") == desk.usd() == "4800.00"
    assert (home / "settlement.duckdb").readlink() == built


def test_a_slip_in_another_setting_does_not_drop_home(book):
    (book.warehouse / "nysettle.toml").write_text(f'home = "{book.folder}/home"\nstrcit = true')
    book.run("verify")
    assert plainly(book.warehouse.rename(book.folder / "home")) == "4800.00"


def test_a_damaged_commit_that_no_backup_has_can_be_given_up_as_its_message_says(book):
    (last := book.warehouse / "log/00000002.json").write_bytes(b"damaged")
    assert (
        "delete it and every later commit, and run: nysettle verify --accept-loss" in book.run("status", status=1).err
    )
    last.unlink()
    book.run("verify", "--accept-loss")
    book.settle()
    assert book.usd() == "4800.00"


@pytest.mark.parametrize("home", ["books", "~/books", "s3://bucket/books", ""])
def test_home_is_a_full_path(desk, home):
    desk.warehouse.mkdir()
    (desk.warehouse / "nysettle.toml").write_text(f'home = "{home}"')
    assert "`home` must be the full path" in desk.add("owner,rent_share", "A,1", status=2).err


@pytest.mark.parametrize(
    "url",
    [
        "ftp://me:secret@127.0.0.1:1/books",
        "gs://bucket/books",
        "file:///books",
        "s3://",
        "s3://me:secret@bucket/books",
        "s3://bucket/../books",
    ],
)
def test_any_other_url_is_a_usage_error_and_never_a_folder(tmp_path, monkeypatch, url):
    monkeypatch.chdir(tmp_path)
    ran = nysettle("demo", "-w", url)
    assert (ran.status, "s3://" in ran.err, "secret" in ran.err.replace("SECRET", "")) == (2, True, False)
    with pytest.raises(api.UsageError):
        api.status(warehouse=Path(url))
    assert list(tmp_path.iterdir()) == []
