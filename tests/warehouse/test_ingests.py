"""The log of ingests: what merges, what replaces what, and what is refused."""

import hashlib
import zipfile

import pytest

from nysettle.ingest import staging
from nysettle.warehouse import batches
from support import DAY, hourly_meter, hours

pytestmark = pytest.mark.slow

HOURLY, INTERVAL = "position,hour_beginning,meter_mwh", "position,interval_start,interval_end,meter_mw"
METER = "SELECT strftime(interval_start, '%d %H:%M'), meter_mw::INT, ingest FROM meter ORDER BY interval_start"


def outcomes(desk, *paths, status=0):
    return [row["outcome"] for row in desk.run("ingest", *paths, "--format", "csv", status=status).rows()]


def test_it_says_what_it_took_each_file_for_and_keeps_its_bytes(desk):
    path = desk.write("any name.txt", *hourly_meter("L", 5))
    (said,) = desk.run("ingest", path, "--format", "csv").rows()
    assert [said[name] for name in ("table_name", "rows", "first_day", "last_day")] == ["meter", "24", DAY, DAY]
    ((sha256, archive),) = desk.query("SELECT sha256, archive FROM ingests")
    assert sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    assert (desk.warehouse / archive).read_bytes() == path.read_bytes()


def test_each_member_of_a_zip_is_a_file(desk):
    with zipfile.ZipFile(desk.folder / "month.zip", "w") as archive:
        for path in desk.prices():
            archive.write(path, path.name)
        archive.writestr("bad.csv", f"{HOURLY}\nL,{hours()[0]},oops\n")
    assert outcomes(desk, desk.folder / "month.zip", status=1) == ["ingested", "ingested", "refused"]
    assert outcomes(desk, *desk.prices()) == ["unchanged", "unchanged"]


def test_the_same_file_again_changes_nothing_until_its_rows_are_replaced(desk):
    first = desk.write("meter.csv", *hourly_meter("L", 5))
    desk.ingest(first)
    desk.add(*hourly_meter("M", 1))
    assert outcomes(desk, first) == ["unchanged"]
    desk.add(HOURLY, f"L,{hours()[3]},9", f"L,{hours()[4]},9")
    assert desk.one("SELECT sum(meter_mw)::INT FROM meter WHERE position = 'L'") == "128"
    assert "puts back 2 rows" in desk.ingest(first).err
    assert desk.query("SELECT DISTINCT meter_mw::INT, ingest FROM meter WHERE position = 'L'") == [("5", "4")]


def test_a_bad_file_is_refused_whole_and_the_others_are_ingested(desk):
    bad = desk.write("bad.csv", HOURLY, f"B,{hours()[0]},1", f"B,{hours()[1]},", f"B,{hours()[2]},1e30")
    said = desk.ingest(bad, desk.write("good.csv", *hourly_meter("L", 5)), status=1).err
    assert "bad.csv is refused: row 3, column meter_mwh: it is empty" in said
    assert "row 4, column meter_mwh" in said
    assert desk.query("SELECT DISTINCT position FROM meter") == [("L",)]


def test_a_repeated_row_counts_once_except_among_scr_offers(desk):
    offer = f"NYCA,{hours()[0]},{hours()[1]},10,300"
    offers = "region,interval_start,interval_end,offer_mw,offer_price", offer, offer
    meters = desk.write("a.csv", *hourly_meter("L", 5)), desk.write("b.csv", *hourly_meter("L", "5.0")[:5])
    desk.ingest(*meters, desk.write("offers.csv", *offers), desk.write("copy.csv", *offers))
    assert desk.query("SELECT (SELECT count(*) FROM meter), (SELECT count(*) FROM scr_offers)") == [("24", "2")]


@pytest.mark.parametrize("spilled", [False, True])
def test_rows_that_disagree_refuse_both_files_on_all_their_days(desk, monkeypatch, spilled):
    if spilled:
        monkeypatch.setattr(staging, "_MEMORY_BYTES", 0)
        monkeypatch.setattr(batches, "BATCH_ROWS", 1)
    desk.write("a.csv", *hourly_meter("L", 5, "2025-06-30"), *hourly_meter("L", 5)[1:])
    desk.write("b.csv", INTERVAL, f"L,{DAY} 03:15,{DAY} 03:30,6")
    desk.write("c.csv", *hourly_meter("M", 1, "2025-06-30"))
    said = desk.ingest(desk.folder / "files", status=1).err
    assert "a.csv is refused: row 29: position 'L' has a different value" in said
    assert "b.csv is refused: row 2" in said
    assert desk.query("SELECT position, count(*) FROM meter GROUP BY 1") == [("M", "24")]


def test_a_folder_with_a_file_and_its_correction_never_flips_between_them(desk):
    desk.ingest(desk.write("a.csv", *hourly_meter("L", 5)))
    desk.ingest(desk.write("b.csv", *hourly_meter("L", 6)))
    assert outcomes(desk, desk.folder / "files", status=1) == ["refused", "refused"]
    assert desk.query("SELECT DISTINCT meter_mw::INT FROM meter") == [("6",)]


def test_a_reading_replaces_every_reading_that_it_overlaps(desk):
    desk.add(INTERVAL, *(f"L,{DAY} 00:{m},{DAY} 00:{m + 10},{m}" for m in (10, 20, 30, 40)))
    desk.add(INTERVAL, f"L,{DAY} 00:25,{DAY} 00:40,7")
    assert desk.query(METER) == [("15 00:10", "10", "1"), ("15 00:25", "7", "2"), ("15 00:40", "40", "1")]


def test_a_reading_that_crosses_midnight_is_replaced_from_either_side(desk):
    desk.add(INTERVAL, f"L,{DAY} 22:00,{DAY} 23:00,1", f"L,{DAY} 23:00,2025-07-16 01:00,2")
    assert desk.query(METER) == [("15 22:00", "1", "1"), ("15 23:00", "2", "1")]
    desk.add(HOURLY, "L,2025-07-16 00:00,3")
    assert desk.query(METER) == [("15 22:00", "1", "1"), ("16 00:00", "3", "2")]


def test_a_later_ingest_replaces_every_row_of_the_positions_that_it_names(desk):
    header = "position,participant,kind,ptid,start_date,end_date"
    desk.add(header, f"A,X,load,61761,,{DAY}", "A,Y,load,61761,2025-07-16,", "B,X,load,61761,,")
    desk.add(header, "A,Z,load,61761,,")
    assert desk.query("SELECT position, participant FROM positions ORDER BY 1") == [("A", "Z"), ("B", "X")]


def test_an_unchanged_file_that_holds_part_of_a_changed_set_is_stored_again(desk):
    header = "zone_ptid,ptid,load_weight"
    kept = desk.write("a.csv", header, "61761,1,0.5")
    desk.ingest(kept, desk.write("b.csv", header, "61761,2,0.5"))
    desk.ingest(kept, desk.write("b.csv", header, "61761,3,0.5"))
    assert desk.query("SELECT ptid, ingest FROM load_weights ORDER BY 1") == [("1", "2"), ("3", "2")]


def test_a_location_may_be_named_by_another_file_of_the_ingest(desk):
    tccs = "tcc,holder,poi,pow,mw,start_date,end_date"
    named = desk.write("a.csv", tccs, f"T,H,my plant,NYC,1,{DAY},{DAY}")
    desk.ingest(named, desk.write("z.csv", "ptid,name,zone", "7,MY PLANT,WEST"))
    assert desk.query("SELECT poi, pow FROM tccs") == [("7", "61761")]
    assert "row 2, column poi: 'ELSEWHERE'" in desk.add(tccs, f"U,H,ELSEWHERE,7,1,{DAY},{DAY}", status=1).err


def test_a_renamed_hourly_price_file_needs_its_kind(desk):
    renamed = desk.prices()[0].rename(desk.folder / "prices.csv")
    assert "--kind" in desk.ingest(renamed, status=1).err
    desk.ingest(renamed, "--kind", "day-ahead")
    assert desk.one("SELECT table_name FROM ingests") == "day_ahead_prices"


def test_a_row_is_put_back_though_what_replaced_it_is_gone_too(desk):
    for start, end, mw in (("00:00", "01:00", 1), ("00:30", "01:30", 2), ("01:00", "02:00", 3), ("00:00", "01:00", 1)):
        desk.add(INTERVAL, f"L,{DAY} {start},{DAY} {end},{mw}")
    assert desk.query(METER) == [("15 00:00", "1", "4"), ("15 01:00", "3", "3")]
