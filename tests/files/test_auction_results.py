"""The folder that an `auction` command wrote is ingested as it is, and its reports are passed over."""

from unittest import mock

import pytest

from auction.hall import Hall
from nysettle.ingest.recognise import own_outputs
from nysettle.overnight.fetch_and_inbox import ingest_inbox
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.auction import DirectSales
from nysettle_schemas.auction_results import AUCTION_RESULTS, Awards
from nysettle_schemas.award_results import AWARD_RESULTS
from nysettle_schemas.tables import OWN_TABLES
from support import nysettle

TCCS = "tcc,holder,poi,pow,mw,start_date,end_date"
ROW = "A,ME,WEST,NYC,1,2025-05-01,2025-10-31"
AWARDS = ",".join(Awards.dtypes())
AWARD = {"tcc": "A", "bidder": "ME", "start_date": "2025-05-01", "end_date": "2025-10-31", "hours": "all"}
STORED = "SELECT DISTINCT table_name FROM ingests ORDER BY 1"


def test_a_cleared_folder_goes_through_the_inbox(desk):
    desk.run("init")
    hall = Hall(desk.folder).write("bids", "round,bidder,poi,pow,mw,price", "1,A,1,2,500,10", "1,=B,1,2,-5,1")
    assert nysettle("auction", "clear", hall.folder, "--out", desk.warehouse / "inbox/results").status == 0
    assert ingest_inbox(Warehouse(desk.warehouse)) == []
    assert desk.query(STORED) == [("tcc_trades",), ("tccs",)] and desk.query("FROM refused_files") == []
    assert not (desk.warehouse / "inbox/refused").exists()


@pytest.mark.parametrize("rows", [0, 2])
def test_every_report_is_passed_over_under_any_name(desk, rows):
    for number, model in enumerate((*AUCTION_RESULTS, *AWARD_RESULTS, DirectSales)):
        if not own_outputs._is_an_input(model):
            cells = ",".join(AWARD.get(name, "1") for name in model.dtypes())
            desk.write(f"notices/ME/{number}.csv", ",".join(model.dtypes()), *[cells] * rows)
    desk.write("awards.csv", f"{TCCS},reducible,paid_through", f"{ROW},true,2025-10-31")
    ran = desk.ingest(desk.folder / "files")
    assert desk.query(STORED) == [("tccs",)] and desk.query("FROM refused_files") == [] and "Warning" not in ran.err
    assert "Nothing has changed" in desk.ingest(desk.folder / "files/notices").err


def test_a_report_named_alone_says_what_it_is_and_a_mapping_reads_it(desk):
    file = desk.write("mine.csv", AWARDS, ",".join(AWARD.get(name, "1") for name in Awards.dtypes()))
    ran = desk.ingest(file, status=2)
    assert "auction's awards report" in ran.err and "tccs.csv has the holdings" in ran.err
    (desk.warehouse / "nysettle.toml").write_text('[files.mappings.won]\ncolumns = { holder = "bidder" }\n')
    desk.ingest(file)
    assert desk.query("SELECT tcc, holder FROM tccs") == [("A", "ME")]


def test_no_input_is_taken_for_a_report():
    for table in OWN_TABLES:
        needed = [name for name, column in table.columns().items() if not column.optional]
        assert own_outputs._is_an_input(table)
        assert not own_outputs.auction_report(tuple(table.columns())) and not own_outputs.auction_report(tuple(needed))
    assert not own_outputs.auction_report((*Awards.dtypes(), "holder"))


def test_a_report_that_an_earlier_release_refused_is_closed(desk):
    desk.write("t.csv", TCCS, ROW)
    desk.write("awards.csv", AWARDS)
    with mock.patch.object(own_outputs, "_auction_reports", dict):
        desk.ingest(desk.folder / "files", status=1)
    assert len(Warehouse(desk.warehouse).state.refusals.open) == 1
    desk.ingest(desk.folder / "files")
    assert not Warehouse(desk.warehouse).state.refusals.open


def test_one_bidders_awards_are_her_tccs_when_she_is_named(desk):
    def line(**cells):
        return ",".join((AWARD | {"poi": "WEST", "pow": "NYC"} | cells).get(name, "1") for name in Awards.dtypes())

    desk.ingest(desk.write("all.csv", AWARDS, line(), line(tcc="B", bidder="YOU")), "--participant", "ME", status=2)
    desk.ingest(desk.write("mine.csv", AWARDS, line()), "--participant", "ME")
    assert desk.query("SELECT tcc, holder FROM tccs") == [("A", "ME")]


def test_reports_of_an_older_release_are_passed_over_too(desk):
    desk.write(
        "reductions.csv",
        "tcc,holder,poi,pow,start_date,end_date,original_mw,mw,limited_by",
        "A,O,1,2,2025-05-01,2025-10-31,9,5,",
    )
    assert "Nothing has changed" in desk.ingest(desk.folder / "files").err


def test_a_lone_bidders_folder_gives_her_tccs_once(desk):
    hall = Hall(desk.folder).bids("1,ME,1,2,5,10").clear()
    desk.ingest(hall.out, "--participant", "ME")
    assert desk.query("SELECT tcc, type FROM tccs") == [("t-1-1", "auction")]
