from contextlib import nullcontext
from datetime import timedelta

import pytest

from nysettle.overnight import announcer
from nysettle.warehouse import commit_log
from nysettle.warehouse.store import Warehouse
from support import DAY, hourly_meter

pytestmark = pytest.mark.slow


def settle(desk, mwh):
    desk.add(*hourly_meter("L", mwh))
    desk.settle()


def book(desk):
    desk.ingest(*desk.prices(), desk.write("p.csv", "position,participant,kind,ptid", "L,A,load,61761"))
    settle(desk, 10)


def claim(desk, run, audience="webhook"):
    warehouse = Warehouse(desk.warehouse)
    return announcer.claim(warehouse, audience, run, warehouse.state.head)


def announce(desk, run, audience="webhook"):
    event = claim(desk, run, audience)
    announcer.record(Warehouse(desk.warehouse), audience, run, "made")
    return event


def version(number, **more):
    return {"versions": {DAY: number}, "estimated": [], **more}


def test_a_version_made_by_hand_is_announced_once_to_each_audience(desk):
    book(desk)
    assert [announce(desk, run) for run in "ab"] == [version(1), None]
    settle(desk, 11)
    assert [announce(desk, run, "asset") for run in "cd"] == [version(2), None]
    assert announce(desk, "e") == version(2)
    assert (desk.warehouse / "format.json").read_text() == '{"format": 1}'
    desk.run("verify")


def test_a_version_made_after_the_tables_were_published_is_left_for_the_next_run(desk):
    book(desk)
    head = Warehouse(desk.warehouse).state.head
    settle(desk, 11)
    assert announcer.claim(Warehouse(desk.warehouse), "webhook", "a", head) == version(1)
    assert claim(desk, "b") == version(2)


def test_of_two_runs_that_claim_at_once_with_no_lock_one_wins(desk, monkeypatch):
    book(desk)
    monkeypatch.setattr(commit_log, "taking_turns", lambda *_, **__: nullcontext())
    slow, won = Warehouse(desk.warehouse), []
    commit = slow.commit
    monkeypatch.setattr(slow, "commit", lambda made: (won.append(claim(desk, "quick")), commit(made)))
    assert announcer.claim(slow, "webhook", "slow", slow.state.head) is None
    assert won == [version(1)]


def test_the_claim_of_a_run_that_died_lapses(desk, monkeypatch, caplog):
    book(desk)
    assert [claim(desk, "dies"), claim(desk, "dies"), announce(desk, "early")] == [version(1), version(1), None]
    assert "The run dies is announcing some versions." in caplog.text
    monkeypatch.setitem(announcer.CLAIM_LASTS, "webhook", timedelta(0))
    assert [announce(desk, run) for run in "ab"] == [version(1, may_repeat=True), None]


def test_a_lapsed_claim_never_sets_a_reader_back(desk, monkeypatch):
    book(desk)
    claim(desk, "dies")
    settle(desk, 11)
    assert announce(desk, "a") == version(2)
    monkeypatch.setitem(announcer.CLAIM_LASTS, "webhook", timedelta(0))
    assert announce(desk, "b") is None


def test_what_an_earlier_release_published_is_not_announced_again(desk, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(commit_log, "author", lambda: None)
        book(desk)
    assert announce(desk, "a", "asset") is None
    settle(desk, 11)
    assert announce(desk, "b", "asset") == version(2)
