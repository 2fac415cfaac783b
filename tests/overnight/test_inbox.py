import errno
import zipfile
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from mirror import drop, report
from nysettle.overnight.fetch_and_inbox import ingest_inbox
from nysettle.warehouse.inbox import Inbox
from nysettle.warehouse.storage.folder import Folder
from nysettle.warehouse.store import Warehouse
from support import DAY, hourly_meter

pytestmark = pytest.mark.slow

LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


def take(desk):
    return [text for _, text in ingest_inbox(Warehouse(desk.warehouse, create=True))]


def listing(desk):
    inbox = desk.warehouse / "inbox"
    return sorted(str(path.relative_to(inbox)) for path in inbox.rglob("*") if path.is_file())


def test_each_file_goes_to_done_or_refused_and_none_is_overwritten(site, desk):
    for mwh in (1, 2):
        drop(desk, "plant/meter.csv", *hourly_meter("L", mwh))
        drop(desk, "bad.csv", *hourly_meter("M", f"many{mwh}"))
        assert take(desk) == []
    assert listing(desk) == ["done/plant/meter.2.csv", "done/plant/meter.csv", "refused/bad.2.csv", "refused/bad.csv"]
    assert desk.query("SELECT DISTINCT meter_mw FROM meter") == [("2.0000",)]
    refusals = Inbox(Folder(desk.warehouse)).refusals(LONG_AGO)
    assert [refusal.file for refusal in refusals] == ["inbox/refused/bad.csv", "inbox/refused/bad.2.csv"]
    assert "many2" in refusals[1].reason


def test_an_old_file_cannot_undo_its_correction(site, desk):
    for mwh in (1, 2, 1):
        drop(desk, "meter.csv", *hourly_meter("L", mwh))
        take(desk)
    assert desk.query("SELECT DISTINCT meter_mw FROM meter") == [("2.0000",)]
    assert len(listing(desk)) == 3


def test_a_file_that_is_still_being_written_is_left(desk, monkeypatch):
    names = ["a.csv.part", "b.TMP", "batch.part/c.csv", "growing.csv", "m.crdownload", "n.filepart", "o.partial"]
    paths = [drop(desk, name, *hourly_meter("M", 1)[:9]) for name in [*names, ".hidden.csv"]]
    drop(desk, "whole.csv", *hourly_meter("L", 1))

    def write_meanwhile(seconds):
        assert seconds == 2
        paths[3].write_text(paths[3].read_text() + "\n")

    monkeypatch.setattr("nysettle.warehouse.inbox.time", SimpleNamespace(sleep=write_meanwhile))
    assert take(desk) == [f"Left in the inbox for later, as still being written: {', '.join(names)}."]
    assert listing(desk) == sorted([*names, ".hidden.csv", "done/whole.csv"])
    assert desk.query("SELECT DISTINCT position FROM meter") == [("L",)]


def test_a_file_that_is_replaced_during_its_ingest_stays(site, desk):
    drop(desk, "meter.csv", *hourly_meter("L", 1))
    inbox = Inbox(Folder(desk.warehouse))
    (arrived,) = inbox.arrivals().ready
    drop(desk, "meter.csv", *hourly_meter("L", 20))
    assert not inbox.put_away(arrived, None)
    assert listing(desk) == ["meter.csv"]


def test_what_cannot_be_read_or_moved_is_named_and_stops_no_other_file(site, desk, monkeypatch):
    drop(desk, "done/feed", "A file with the name that a folder needs.")
    drop(desk, "feed/meter.csv", *hourly_meter("L", 1))
    drop(desk, "meter.csv", *hourly_meter("M", 1))
    private = drop(desk, "private/meter.csv", *hourly_meter("N", 1)).parent
    private.with_name("link").symlink_to("nowhere")
    iterdir = Path.iterdir

    def as_another_user(folder):
        if folder == private:
            raise PermissionError(errno.EACCES, "Permission denied")
        return iterdir(folder)

    monkeypatch.setattr(Path, "iterdir", as_another_user)
    assert [note.partition(". ")[0] for note in take(desk)] == [
        "Left in the inbox unread (a link that leads to no file): link",
        "Left in the inbox unread (Permission denied): private",
        "Read, but not moved out of the inbox (File exists): feed/meter.csv",
    ]
    assert listing(desk) == ["done/feed", "done/meter.csv", "feed/meter.csv", "private/meter.csv"]
    assert desk.query("SELECT DISTINCT position FROM meter ORDER BY 1") == [("L",), ("M",)]


def test_what_gave_no_rows_or_only_some_is_not_called_done(site, desk):
    early = drop(desk, "20250715realtime_zone.csv", *report("realtime_zone", DAY, 40).decode().splitlines()[:100])
    zipfile.ZipFile(early.with_name("empty.zip"), "w").close()
    with zipfile.ZipFile(early.with_name("mixed.zip"), "w") as archive:
        archive.writestr("good.csv", "\n".join(hourly_meter("L", 1)) + "\n")
        archive.writestr("bad.csv", "what,is,this\n1,2,3\n")
    take(desk)
    assert listing(desk) == ["refused/20250715realtime_zone.csv", "refused/empty.zip", "refused/mixed.zip"]
    assert Inbox(Folder(desk.warehouse)).refusals(LONG_AGO)[2].reason.startswith("bad.csv: ")
    assert desk.one("SELECT count(*) FROM meter") == "24"
