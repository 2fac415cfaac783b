"""NYISO's `damasp` and `rtasp`."""

import io
import re
import zipfile
from datetime import UTC

import pytest

from support import ANCILLARY_HEADER, DAY, ancillary_file, spans

DA, RT = "day_ahead_ancillary_prices", "real_time_ancillary_prices"
PRODUCTS = ("spin_10", "nonsync_10", "reserve_30", "regulation")
AUTUMN, SPRING = "2024-11-03", "2024-03-10"


def counting(day):
    """Spinning reserve costs the minutes since midnight, and ten more."""
    return lambda ptid, at: (10 + int(at.timestamp() - spans(day)[0][0].timestamp()) // 60, 5, 3, 11)


def assert_whole(read, stem, day):
    rows = read.tables[RT if stem == "rtasp" else DA].filter(ptid=61761).sort("spin_10")
    expected = [
        (start.astimezone(UTC), end.astimezone(UTC)) for start, end in spans(day, 300 if stem == "rtasp" else 3600)
    ]
    if stem == "rtasp":
        assert rows["interval_start", "interval_end"].rows() == expected
    else:
        assert rows["hour_beginning"].to_list() == [start for start, _ in expected]
    assert read.warnings == ""


def test_each_report_is_known_by_its_columns_whatever_its_name(read):
    assert read(*ancillary_file("damasp")).rows(DA, "hour_beginning", "ptid", *PRODUCTS)[0] == (
        *("07-15 00:00 EDT", "61752", "7", "5", "3", "11"),
    )
    rows = read(*ancillary_file("rtasp"), name="damasp.csv").rows(RT, "interval_start", "regulation_movement")
    assert rows[0] == ("07-15 00:00 EDT", "0.2")


@pytest.mark.parametrize("stem", ["damasp", "rtasp"])
@pytest.mark.parametrize("day", [AUTUMN, SPRING])
@pytest.mark.parametrize("saved", ["as posted", "by Excel", "with one zone all day", "sorted by time"])
def test_the_clock_changes(read, stem, day, saved):
    header, *lines = ancillary_file(stem, day, counting(day))
    if saved == "by Excel":
        lines = [re.sub(r"^0?(\d+)/0?(\d+)/20(\d\d) 0?(\d+:\d\d):00", r"\1/\2/\3 \4", line) for line in lines]
    elif saved == "with one zone all day":
        lines = [
            re.sub(",E[SD]T,", lines[0][19:24], line) if " 01:" in line or " 03:00" in line else line for line in lines
        ]
        lines = [line.replace(",EDT,", ",EST,") if " 03:00" in line and day == AUTUMN else line for line in lines]
    elif saved == "sorted by time":
        lines.sort()
    assert_whole(read(header, *lines), stem, day)


def test_a_monthly_zip_gives_each_day(read):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for day in (1, 2):
            archive.writestr(f"2025070{day}rtasp.csv", "\n".join(ancillary_file("rtasp", f"2025-07-0{day}")) + "\n")
    assert len(read(packed.getvalue(), name="20250701rtasp_csv.zip").rows(RT, "ptid")) == 2 * 288 * 3


def test_real_time_prices_without_movement_are_not_taken_for_day_ahead(read):
    lines = [line.rpartition(",")[0] for line in ancillary_file("rtasp")]
    assert "has no regulation_movement" in read(*lines).refusal()


@pytest.mark.parametrize("stem", ["damasp", "rtasp"])
def test_a_day_that_stops_early_is_set_aside(read, stem):
    assert read(*ancillary_file(stem)[:-6]).file.outcome == "set aside"


def test_an_unknown_time_zone_is_named_as_the_cause(read):
    assert "in a known time zone" in read(ANCILLARY_HEADER, "07/15/2025 00:00,EDX,WEST,61752,7,5,3,11").refusal()


def test_prices_by_region_are_passed_over(read):
    header = "Time Stamp,Time Zone,East 10 Min Spinning Reserve ($/MWHr),West 10 Min Spinning Reserve ($/MWHr)"
    assert read(header, "07/15/2012 00:00,EDT,5,3").file.outcome == "passed over"
    assert "East and West columns until 2016" in read.warnings


@pytest.mark.parametrize(
    ("prices", "said"),
    [((5, 7, 3, 11), "do not fall from spinning"), ((7, 5, 6, 11), "do not fall"), ((7, 5, 3, 12), "another zone's")],
)
def test_impossible_prices_are_stored_with_a_warning(read, prices, said):
    lines = ancillary_file("damasp", DAY, lambda ptid, at: prices if (ptid, at.hour) == (61761, 1) else (7, 5, 3, 11))
    assert len(read(*lines).rows(DA, "ptid")) == 72
    assert read.warnings.startswith("row 7")
    assert said in read.warnings


def test_nyisos_own_files_have_the_stamps_of_its_lbmps(read, shared):
    read(shared / "nyiso/ancillary")
    stamps = [set(read.rows(table, "interval_start", "interval_end")) for table in (RT, "real_time_prices")]
    assert (stamps[0], read.warnings) == (stamps[1], "")
    assert read.rows(DA, "ptid", *PRODUCTS)[0] == ("61757", "5", "5", "2.99", "5")


def test_the_view_shows_what_counts_as_soon_as_it_is_ingested(desk):
    desk.ingest(*(desk.write(f"{stem}.csv", *ancillary_file(stem)) for stem in ("damasp", "rtasp")))
    desk.add(ANCILLARY_HEADER, "07/15/2025 14:00,EDT,N.Y.C.,61761,9,5,3,11")
    seconds = "sum(epoch(interval_end) - epoch(interval_start))::INT"
    assert desk.query(
        f"SELECT market, {seconds}, sum(spin_10), max(regulation_movement) FROM ancillary_prices "
        "WHERE name = 'N.Y.C.' GROUP BY 1 ORDER BY 1"
    ) == [("DA", "86400", "170.00", ""), ("RT", "86400", "2016.00", "0.20")]  # 23 × 7 + 9, and 288 × 7
