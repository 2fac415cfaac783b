"""A load takes 5 MWh an hour at $40, so its day is $4,800. A correction to 6 MWh makes that $5,760."""

import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import duckdb
import pytest

from desk.young_day import add_real_time, cut, open_book, real_time
from nysettle import api
from nysettle.market.own_copies import CACHE_MARK
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.inventory import damage, stored_files
from nysettle.warehouse.records import Commit
from nysettle.warehouse.storage.bucket import Bucket
from nysettle.warehouse.storage.folder import Folder
from nysettle.warehouse.storage.locating import storage_at
from nysettle.workflows.backups import users_files
from nysettle.workflows.backups.copier import Copier, digest
from support import DAY, Desk, hourly_meter, nysettle

pytestmark = pytest.mark.slow

FIRST, CORRECTED = f"{24 * 5 * 40}.00", f"{24 * 6 * 40}.00"
OWN = {
    "nysettle.toml": b"strict = true\n",
    "views/mine.sql": b"CREATE VIEW mine AS SELECT 7 AS n",
    "true-ups/july.csv": b"month\n",
    "data-docs/index.html": b"<p>",
    "inbox/caf\xe9 #1 [50%].csv": b"waiting\n",
    "inbox/refused/bad.csv": b"bad\n",
    "inbox-refusals.jsonl": b"{}\n",
}


@pytest.fixture(autouse=True)
def no_wait(monkeypatch):
    monkeypatch.setattr(users_files, "QUIET_SECONDS", 0)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The warehouse before its correction, as `first`, and after it."""
    desk = Desk(tmp_path_factory.mktemp("made"))
    positions = desk.write("p.csv", "position,participant,kind,ptid", "L,LSE,load,61761")
    desk.ingest(*desk.prices(), positions, desk.write("m.csv", *hourly_meter("L", 5)))
    desk.settle()
    shutil.copytree(desk.warehouse, desk.folder / "first", symlinks=True)
    desk.add(*hourly_meter("L", 6))
    desk.settle()
    return desk


class Books(Desk):
    def __init__(self, folder, made):
        super().__init__(folder)
        self.backup, self.copy, self._made = folder / "backup", Desk(folder / "elsewhere"), made
        self.rewind()

    def rewind(self):
        replace(self.warehouse, self._made.folder / "first")

    def correct(self):
        shutil.copytree(self._made.warehouse, self.warehouse, dirs_exist_ok=True, ignore=catalogs)

    def back_up(self, status=0):
        return self.run("backup", self.backup, "--format", "csv", status=status)

    def restored(self, status=0):
        return self.copy.run("restore", self.backup, "--format", "csv", status=status)


def catalogs(folder, names):
    return ["catalogs", "settlement.duckdb"]


def replace(folder, source):
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(source, folder, ignore=catalogs)


@pytest.fixture
def books(tmp_path, made):
    return Books(tmp_path, made)


def contents(place):
    root = storage_at(place)
    return {entry.key: root.read(entry.key) for entry in root.entries()}


def copied(ran):
    return {row["holds"]: int(row["copied"]) for row in ran.rows() if row["copied"] != "0"}


def one_of(place, folder):
    return next(path for path in sorted((place / folder).rglob("*")) if path.is_file())


def is_whole(place):
    log = CommitLog(place)
    return not any(damage(log.root, file) for file in stored_files(log.state))


def commit_something(place, **more):
    log = CommitLog(place)
    with log.locked():
        log.commit(Commit(datetime.now(UTC), **more))


def test_a_restored_warehouse_has_the_money_and_the_users_files(books):
    for key, content in {**OWN, "inbox/done/old.csv": b"", "inbox/.rsync": b"", "notes.txt": b""}.items():
        Folder(books.warehouse).write(key, content)
    books.back_up()
    books.copy.run("init")
    assert "all is whole" in books.restored().err
    with duckdb.connect(books.copy.warehouse / "settlement.duckdb", read_only=True) as plain:
        shutil.rmtree(books.warehouse)
        assert plain.execute("SELECT sum(total_usd)::TEXT, min(n) FROM charges, mine").fetchall() == [(FIRST, 7)]
    there = contents(books.copy.warehouse)
    assert there.items() >= OWN.items()
    assert not {"inbox/done/old.csv", "inbox/.rsync", "notes.txt", "backup.json"} & there.keys()
    assert copied(books.restored()) == {}


def test_a_second_backup_copies_only_what_is_new(books):
    for key, content in OWN.items():
        Folder(books.warehouse).write(key, content)
    books.back_up()
    before = set(Folder(books.backup).entries())
    assert copied(books.back_up()) == {}
    books.correct()
    for key in ("views/mine.sql", "inbox/refused/bad.csv", "true-ups/july.csv", "nysettle.toml"):
        (books.warehouse / key).unlink()
    second = books.back_up()
    assert (copied(second)["log/"], copied(second)["raw/"]) == (2, 1)
    assert "nysettle.toml has gone, and the backup keeps its copy" in second.err
    assert {entry.key for entry in before - set(Folder(books.backup).entries())} == {
        *("backup.json", "head/00000002", "views/mine.sql", "inbox/refused/bad.csv")
    }
    books.restored()
    assert books.copy.usd() == CORRECTED


def test_a_warehouse_moves_through_buckets_and_back(books, s3_url, monkeypatch):
    for key, content in OWN.items():
        Folder(books.warehouse).write(key, content)
    folder, books.backup, books.copy.warehouse = books.backup, f"{s3_url}/books-backup", f"{s3_url}/books"
    books.back_up()
    books.correct()
    books.back_up()
    books.restored()
    assert books.copy.usd() == CORRECTED

    second = storage_at(f"{s3_url}/second")
    books.copy.run("backup", second)
    asked, read = [], Bucket.read
    monkeypatch.setattr(Bucket, "read", lambda root, key: asked.append(key) or read(root, key))
    assert api.backup(str(second), warehouse=books.copy.warehouse)["copied"].sum() == 0
    assert set(asked) == {"backup.json", "format.json"}
    second.write(second.entries("raw")[0].key, b"damaged")
    assert copied(books.copy.run("backup", second, "--format", "csv")) == {"raw/": 1}
    assert "lies in" in books.copy.run("backup", f"{s3_url}/books/inbox/b", status=2).err
    assert "holds other files" in books.run("backup", s3_url, status=2).err

    api.restore(str(second), warehouse=folder)
    assert contents(folder).items() >= OWN.items()
    assert str(api.query("SELECT sum(total_usd) FROM charges", warehouse=folder).item()) == CORRECTED


@pytest.mark.parametrize("fixture", ["format-1", "format-1-market", "format-1-lenient"])
def test_a_released_warehouse_comes_back_byte_for_byte(books, fixture):
    released = Path(__file__).parents[1] / "promises" / fixture
    replace(books.warehouse, released)
    books.back_up()
    books.restored()
    assert contents(books.copy.warehouse).items() >= contents(released).items()


def test_an_empty_warehouse_and_a_plain_copy_restore(books):
    books.copy.run("restore", books.warehouse)
    assert books.copy.usd() == FIRST
    empty = Desk(books.folder / "empty")
    empty.run("init")
    empty.run("backup", books.backup)
    assert api.restore(books.backup, warehouse=books.folder / "new")["holds"].to_list() == [
        "format.json",
        "nysettle.toml",
    ]


@pytest.mark.parametrize("cut_to", ["strict = tr", ""])
def test_damage_never_replaces_a_good_copy_and_a_damaged_backup_is_mended(books, cut_to):
    (settings := books.warehouse / "nysettle.toml").write_text("strict = true\n")
    books.back_up()
    good = contents(books.backup)
    one_of(books.warehouse, "raw").write_bytes(b"damaged")
    settings.write_text(cut_to)
    for folder in ("published", "log"):
        one_of(books.backup, folder).write_bytes(b"damaged")
    ran = books.back_up(status=1)
    assert "nysettle.toml is not valid or sets nothing, so the backup keeps its earlier copy" in ran.err
    assert copied(ran) == {"log/": 1, "published/": 1}
    assert {**contents(books.backup), "backup.json": b""} == {**good, "backup.json": b""}


def test_a_file_with_no_good_copy_is_named_until_it_is_mended(books):
    (path := one_of(books.warehouse, "inputs")).write_bytes(b"damaged")
    assert f"{path} is damaged, and was not copied" in books.back_up(status=1).err
    with pytest.raises(api.Incomplete, match="is damaged"):
        api.backup(books.backup, warehouse=books.warehouse)
    assert "It has been rebuilt" in books.restored(status=1).err
    assert books.copy.usd() == FIRST
    books.run("verify", status=1)
    assert copied(books.back_up()) == {"inputs/": 1}


def test_restore_names_what_is_damaged_in_a_backup(books):
    for key in ("nysettle.toml", "views/mine.sql"):
        Folder(books.warehouse).write(key, OWN[key])
    books.back_up()
    (raw := one_of(books.backup, "raw")).write_bytes(b"damaged")
    (books.backup / "nysettle.toml").write_text("strict = false\n")
    (books.backup / "views/mine.sql").unlink()
    said = books.restored(status=1).err
    assert f"{raw} is damaged" in said
    assert "nysettle.toml has changed since the backup" in said
    assert "mine.sql is missing from the backup" in said
    assert not (books.copy.warehouse / raw.relative_to(books.backup)).exists()
    assert "its copy in the backup has been changed" in books.back_up(status=1).err

    shutil.rmtree(books.copy.warehouse)
    for lost in ("log/00000002.json", "head/00000002"):
        (books.backup / lost).unlink()
        assert "00000002.json is missing or damaged" in books.restored(status=1).err
    assert not books.copy.warehouse.exists()


@pytest.mark.parametrize(
    ("dest", "says"),
    [
        ("warehouse", "onto itself"),
        ("warehouse/inbox/backup", "lies in"),
        ("warehouse/raw", "lies in"),
        ("link/backup", "lies in"),
        (".", "holds other files"),
        ("file", "is a file"),
        ("other", "holds a warehouse"),
        ("backup", "the backup of another warehouse"),
    ],
)
def test_a_wrong_place_is_refused_and_left_alone(books, dest, says):
    (books.folder / "file").write_text("mine")
    (books.folder / "link").symlink_to(books.warehouse / "log")
    CommitLog(other := books.folder / "other", create=True)
    commit_something(other)
    api.backup(books.backup, warehouse=other)
    before = Folder(books.folder).entries()
    assert says in books.run("backup", books.folder / dest, status=2).err
    assert Folder(books.folder).entries() == before


def test_a_log_that_is_behind_or_has_another_history_never_replaces_a_backup(books):
    books.correct()
    books.back_up()
    good = contents(books.backup)
    (books.warehouse / "log/00000004.json").unlink()
    assert "has lost 1 commit" in books.back_up(status=1).err
    books.rewind()
    assert "ends at commit 2, and its backup" in books.back_up(status=1).err
    for _ in range(3):
        commit_something(books.warehouse)
        assert "different histories from commit 3 on" in books.back_up(status=1).err
    assert contents(books.backup) == good
    shutil.rmtree(books.backup / "log")
    assert "different histories from commit 3 on" in books.back_up(status=1).err


def test_reading_a_backup_is_harmless_and_working_in_it_is_noticed(books):
    books.back_up()
    assert nysettle("verify", "-w", books.backup).status == 0
    books.back_up()
    commit_something(books.backup)
    for _ in range(2):
        assert "Someone has worked in the backup" in books.back_up(status=1).err
        books.correct()
    assert "Someone has worked in" in books.restored().err


def test_restore_never_undoes_other_or_newer_work(books):
    books.back_up()
    books.correct()
    assert "has newer work than the backup" in books.run("restore", books.backup, status=1).err
    books.back_up()
    books.rewind()
    commit_something(books.warehouse)
    before = contents(books.warehouse)
    assert "has other work than the backup" in books.run("restore", books.backup, status=1).err
    assert nysettle("restore", books.warehouse, "-w", books.backup).status == 2
    assert "There is no backup" in books.run("restore", books.folder / "none", status=2).err
    assert contents(books.warehouse) == before

    CommitLog(books.copy.warehouse, create=True)
    commit_something(books.copy.warehouse)
    assert "holds another warehouse" in books.restored(status=2).err
    shutil.rmtree(books.copy.warehouse / "log")
    assert "holds another warehouse" in books.restored(status=2).err


def test_restore_mends_a_log_that_lost_commits_and_keeps_newer_settings(books):
    books.correct()
    (settings := books.warehouse / "nysettle.toml").write_text("strict = true\n")
    books.back_up()
    settings.write_text('home = "/mnt/books"\n')
    (books.warehouse / "log/00000004.json").unlink()
    (books.warehouse / "log/00000001.json").write_bytes(b"damaged")
    one_of(books.warehouse, "raw").unlink()
    ran = books.run("restore", books.backup, "--format", "csv")
    assert copied(ran) == {"log/": 2, "raw/": 1}
    assert "differs from the backup's, and was left as it is" in ran.err
    assert "The setting home makes plain DuckDB read /mnt/books" in ran.err
    assert books.usd() == CORRECTED

    commit_something(books.warehouse)
    shutil.rmtree(books.warehouse / "log")
    assert "has lost 1 commit: it ends at number 4" in books.run("restore", books.backup, status=1).err
    books.run("status", status=1)


@pytest.mark.parametrize("lost", ["log/00000001.json", "log/00000002.json", "format.json", "raw"])
def test_restore_mends_a_warehouse_that_has_gone_on_since_its_backup(books, lost):
    books.back_up()
    books.correct()
    for path in [path for path in (books.backup / lost).rglob("*") if path.is_file()] or [books.backup / lost]:
        (books.warehouse / path.relative_to(books.backup)).write_bytes(b"damaged")
    assert "kept its 2 newer commits" in books.run("restore", books.backup).err
    assert (books.usd(), is_whole(books.warehouse)) == (CORRECTED, True)


def test_a_file_that_was_taken_out_of_the_inbox_is_not_put_back_in_its_own_warehouse(books):
    Folder(books.warehouse).write("inbox/wrong.csv", b"wrong")
    books.back_up()
    for lost in ("inbox/wrong.csv", "log/00000002.json"):
        (books.warehouse / lost).unlink()
    assert f"are not put back: {books.backup}/inbox/wrong.csv" in books.run("restore", books.backup).err
    assert (list((books.warehouse / "inbox").glob("*.csv")), books.usd()) == ([], FIRST)


def test_the_damaged_bytes_of_a_refused_file_fail_no_backup(books):
    Folder(books.warehouse).write(f"raw/00/{'0' * 64}", b"damaged")
    books.back_up()
    assert not (books.backup / "raw/00" / ("0" * 64)).exists()


def test_an_ingest_of_a_folder_leaves_out_the_copies_that_nysettle_made_there(books):
    books.back_up()
    books.run("publish", books.folder / "tables")
    shutil.copytree(books.warehouse, books.folder / "trial", symlinks=True)
    Folder(books.folder / "cache").write(CACHE_MARK, b"")
    shutil.copytree(books.warehouse / "inputs", books.folder / "cache/inputs")
    late = books.write("../tables/meters/late.csv", *hourly_meter("L", 6)).resolve()
    ran = books.ingest(books.folder, "--format", "csv")
    assert [row["file"] for row in ran.rows() if row["outcome"] != "passed over"] == [str(late)]
    assert ran.err.count("that nysettle itself wrote there, left out") == 4


def test_a_backup_in_a_zip_or_in_the_inbox_undoes_no_correction(books, monkeypatch):
    monkeypatch.setattr("nysettle.warehouse.inbox.QUIET_SECONDS", 0)
    books.back_up()
    books.correct()
    books.ingest(shutil.make_archive(books.folder / "zipped", "zip", books.backup), status=2)
    shutil.copytree(books.backup, books.warehouse / "inbox/copy")
    said = books.run("run backfill", DAY, "--no-fetch", status=1).err
    assert "(it has files that nysettle itself wrote): copy." in said
    assert (books.one("SELECT max(ingest) FROM ingests"), books.usd()) == ("2", CORRECTED)


def test_two_histories_are_never_spliced(books):
    books.correct()
    books.back_up()
    books.rewind()
    for _ in range(3):
        commit_something(books.warehouse)
    for number in (3, 4):
        (books.warehouse / f"log/0000000{number}.json").write_bytes(b"damaged")
    assert "has other work than the backup" in books.run("restore", books.backup, status=1).err
    shutil.copytree(books.backup / "log", books.warehouse / "log", dirs_exist_ok=True)
    assert "mixes two histories" in books.run("status", status=1).err


def test_a_backup_that_is_older_than_the_lost_commits_says_so_and_leaves_the_settings(books):
    (settings := books.warehouse / "nysettle.toml").write_text("strict = true")
    books.back_up()
    books.correct()
    settings.write_text("# strict = true")
    (books.warehouse / "log/00000004.json").unlink()
    assert (
        "Use a later backup, or run: nysettle verify --accept-loss" in books.run("restore", books.backup, status=1).err
    )
    assert settings.read_text() == "# strict = true"


class Killed(BaseException):
    pass


@contextmanager
def killed_at(step):
    """Nothing is written after that many writes."""
    steps, lock = count(), threading.Lock()

    def dying(call):
        def write(*arguments):
            with lock:
                if next(steps) >= step:
                    raise Killed
                return call(*arguments)

        return write

    with pytest.MonkeyPatch.context() as patch, suppress(Killed):
        for name in ("write", "create", "remove"):
            patch.setattr(Folder, name, dying(getattr(Folder, name)))
        yield


@pytest.mark.parametrize("earlier", [False, True])
def test_a_backup_killed_at_any_write_is_whole_or_plainly_unfinished(books, earlier):
    (start := books.folder / "start").mkdir()
    if earlier:
        books.run("backup", start)
    books.correct()
    heads = set()
    for step in count():
        replace(books.backup, start)
        with killed_at(step):
            api.backup(books.backup, warehouse=books.warehouse)
            break
        if (books.backup / "format.json").exists():
            assert is_whole(books.backup)
            heads.add(CommitLog(books.backup).state.head)
        if not earlier:
            with pytest.raises(api.NysettleError, match=r"never finished|no backup"):
                api.restore(books.backup, warehouse=books.copy.warehouse)
        api.backup(books.backup, warehouse=books.warehouse)
        assert is_whole(books.backup)
        assert json.loads((books.backup / "backup.json").read_bytes())["commit"] == 4
    assert heads == ({2, 3, 4} if earlier else {4})


def test_a_restore_killed_at_any_write_shows_no_older_money_and_can_be_run_again(books):
    books.correct()
    books.back_up()
    stored = len(stored_files(CommitLog(books.backup).state))
    # The stored files are all alike, and then come the head, the format and four commits.
    for step in (1, *range(stored, stored + 6)):
        shutil.rmtree(books.copy.warehouse, ignore_errors=True)
        with killed_at(step):
            books.restored()
            pytest.fail("it was not killed")
        assert nysettle("status", "-w", books.copy.warehouse).status in (1, 2)
        books.restored()
    assert books.copy.usd() == CORRECTED


def before_the_files(monkeypatch, work):
    """Once, after the backup has read the log."""
    copy, todo = Copier.copy_stored, [work]

    def copy_stored(*arguments):
        while todo:
            todo.pop()()
        return copy(*arguments)

    monkeypatch.setattr(Copier, "copy_stored", copy_stored)


@pytest.mark.parametrize("earlier", [False, True])
def test_a_file_that_was_rebuilt_as_other_bytes_is_copied_again(books, monkeypatch, earlier):
    def rebuild():
        (path := one_of(books.warehouse, "inputs")).write_bytes(b"other bytes")
        commit_something(books.warehouse, rebuilt={str(path.relative_to(books.warehouse)): digest(b"other bytes")})

    if earlier:
        books.back_up()
        rebuild()
    else:
        before_the_files(monkeypatch, rebuild)
    assert "up to commit 3." in books.back_up().err
    assert is_whole(books.backup)


def test_a_superseded_file_that_verify_removes_meanwhile_is_no_damage(desk, monkeypatch):
    open_book(desk)
    add_real_time(desk, cut(real_time(), "09:00"))
    old = one_of(desk.warehouse, "unfinished")

    def supersede():
        add_real_time(desk, cut(real_time(), "12:00"))
        os.utime(old, (0, 0))
        desk.run("verify")

    before_the_files(monkeypatch, supersede)
    desk.run("backup", desk.folder / "backup")
    assert not old.exists()
    assert is_whole(desk.folder / "backup")


def test_a_file_that_grows_in_the_inbox_is_left_for_the_next_backup(books, monkeypatch):
    Folder(books.warehouse).write("inbox/slow.csv", b"half")
    monkeypatch.setattr(users_files.time, "sleep", lambda _: (books.warehouse / "inbox/slow.csv").write_text("whole"))
    assert "slow.csv is changing" in books.back_up().err
    assert not (books.backup / "inbox").exists()


JOB = """
import sys
from nysettle import api
for path in sys.argv[3:]:
    api.ingest(path, warehouse=sys.argv[1])
    api.settle(sys.argv[2], warehouse=sys.argv[1])
    print(flush=True)
    input()
"""


def test_every_backup_made_while_a_job_commits_is_whole(books):
    files = [books.write(f"{mwh}.csv", *hourly_meter("L", mwh)) for mwh in (7, 8, 9)]
    command, heads = [sys.executable, "-c", JOB, books.warehouse, DAY, *files], set()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as job:
        for _ in files:
            (round := threading.Thread(target=job.stdout.readline)).start()
            while True:
                is_last = not round.is_alive()
                books.back_up()
                assert is_whole(books.backup)
                heads.add(CommitLog(books.backup).state.head)
                if is_last:
                    break
            job.stdin.write(b"\n")
    assert job.returncode == 0
    assert heads >= {4, 6, 8}
    books.restored()
    assert books.copy.usd() == f"{24 * 9 * 40}.00"
