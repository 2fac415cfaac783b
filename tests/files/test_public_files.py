"""NYISO's report builder and TCC results, and frames saved from gridstatus."""

from datetime import UTC, timedelta
from itertools import pairwise

import pytest

from support import DAY, PRICE_HEADER, hourly_meter, spans

pytestmark = pytest.mark.slow

PRICE = ("ptid", "lbmp", "loss", "congestion")


@pytest.mark.parametrize(
    ("name", "table", "count", "columns", "first"),
    [
        (
            *("2020_Day-Ahead_Market_Generator_LBMP", "day_ahead_prices", 5 * 366 * 24),
            *(("hour_beginning", *PRICE), ("01-01 00:00 EST", "23603", "7.52", "-0.35", "1.28")),
        ),
        (
            *("OASIS_Day-Ahead_Market_Zonal_LBMP", "day_ahead_prices", 92 * 24),
            *(("hour_beginning", *PRICE), ("06-01 00:00 EDT", "61761", "22.21", "1.18", "0")),
        ),
        (
            *("OASIS_Real_Time_Dispatch_Zonal_LBMP", "real_time_prices", 868),
            *(("interval_start", "interval_end", "lbmp"), ("02-27 00:00 EST", "02-27 00:05 EST", "-10.78")),
        ),
        (
            *("OASIS_Real_Time_Weighted_Integrated_Actual_Load", "hourly_zonal_load", 366 * 24),
            *(("hour_beginning", "ptid", "load_mw"), ("01-01 00:00 EST", "61757", "1158.3244")),
        ),
    ],
)
def test_custom_reports(read, shared, name, table, count, columns, first):
    rows = read(shared / f"nyiso/custom-reports/{name}.csv").rows(table, *columns)
    assert (len(rows), rows[0], read.warnings) == (count, first, "")


def test_rtc_prices_are_advisory(read):
    header = "RTC End Time Stamp,Zone Name,Zone PTID,RTC Zonal LBMP,RTC Zonal Losses,RTC Zonal Congestion"
    assert "advisory" in read(header, "3/1/2024 0:15,CAPITL,61757,30,1,0").warnings
    assert read.file.outcome == "passed over"


def test_every_other_public_file_is_read_or_has_its_reason(desk, shared):
    folders = [shared / "nyiso" / name for name in ("custom-reports", "oddities", "tcc")]
    files = desk.run("ingest", *folders, "--format", "csv").rows()
    assert len(files) == sum(len(list(folder.iterdir())) for folder in folders)
    assert {row["file"].rpartition("/")[2]: row["outcome"] for row in files if row["outcome"] != "ingested"} == {
        "OASIS_Real_Time_Commitment_Zonal_LBMP.csv": "passed over",
        "20250305realtime_zone.csv": "set aside",
    }
    assert desk.query("SELECT side, count(*), sum(mw) FROM nyiso_tcc_awards GROUP BY 1 ORDER BY 1") == [
        ("buy", "7", "405.0000"),
        ("sell", "3", "634.0000"),
    ]
    assert desk.query("SELECT DISTINCT season, round, posted_date FROM nyiso_tcc_nodal_prices ORDER BY 3") == [
        ("Summer 2006", "October 2006", "2006-09-20"),
        ("Autumn 2026", "Round 1 - One Year TCCs", "2026-08-27"),
    ]


def test_equal_awards_are_separate_contracts_and_nobody_holds_them(desk):
    title = [
        "Summary of Awards",
        "",
        "Spring 2025",
        "Centralized TCC Auction",
        "Round 2 - Six Month TCCs",
        "Version #1",
    ]
    header = "Start Date,End Date,POI,POW,Award Type,TCCs Awarded,MCP ($/TCC-Period Duration)"
    award = "05/01/2025,10/31/2025,61752,61761,Bid,5,100.5"
    assert "title rows" in desk.add(header, award, status=1).err
    desk.add(*title, "", header, award, award, "", "Report Created:,04/01/2025 01:00:00")
    assert desk.query("SELECT round, side, sum(mw) FROM nyiso_tcc_awards GROUP BY ALL") == [
        ("Round 2 - Six Month TCCs", "buy", "10.0000")
    ]
    assert desk.one("SELECT count(*) FROM tccs") == "0"


def test_a_users_time_zone_is_not_nyisos(read):
    read.settings('[files]\ntime_zone = "UTC"\ndate_order = "day-first"')
    read(PRICE_HEADER, "07/01/2025 14:00,WEST,61752,30,1,-2", name="damlbmp.csv")
    assert read.rows("day_ahead_prices", "hour_beginning") == [("07-01 14:00 EDT",)]


GRIDSTATUS = ",Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss"


def frame_row(start, end, market, lmp, location="N.Y.C."):
    """Congestion of $7 raises the price: NYISO posts it as −7, and gridstatus as 7."""
    return f"0,{start},{start},{end},{market},{location},Zone,{lmp},{lmp - 8},7.0,1.0"


def test_gridstatus_keeps_its_sign_and_loses_its_interval_starts(desk):
    ends = [start for start, _ in spans(seconds=300)] + [spans()[-1][1]]
    ends.insert(1, ends[0] + timedelta(minutes=1))
    five = timedelta(minutes=5)
    real_time = [
        frame_row(end - five, end, "REAL_TIME_5_MIN", 100 if n == 0 else 40)
        for n, (_, end) in enumerate(pairwise(ends))
    ]
    day_ahead = [frame_row(start, end, "DAY_AHEAD_HOURLY", 30) for start, end in spans()]
    desk.add(GRIDSTATUS, *real_time, *day_ahead)
    desk.add("position,participant,kind,ptid", "L,X,load,61761")
    desk.add(*hourly_meter("L", 1))
    desk.settle(DAY)
    # One minute at $100 and 59 at $40 average $41.
    assert desk.query("SELECT market, lbmp, congestion FROM hourly_prices WHERE hour(hour_start) = 0 ORDER BY 1") == [
        ("DA", "30.000000", "7.000000"),
        ("RT", "41.000000", "7.000000"),
    ]


def test_gridstatus_in_utc_and_with_names_that_are_not_known(read):
    start, end = (moment.astimezone(UTC) for moment in spans()[14])
    read(GRIDSTATUS, frame_row(start, end, "REAL_TIME_HOURLY", 30))
    assert read.rows("nyiso_hourly_prices", "hour_beginning", *PRICE) == [("07-15 14:00 EDT", "61761", "30", "1", "7")]
    assert "report that names it" in read(GRIDSTATUS, frame_row(start, end, "DAY_AHEAD_HOURLY", 30, "GT_1")).refusal()
    assert "advisory" in read(GRIDSTATUS, frame_row(start, end, "REAL_TIME_15_MIN", 30)).warnings


def test_gridstatus_load(read):
    start, end = spans()[0]
    read("Interval Start,Interval End,Zone,PTID,Load", f"{start},{end},WEST,61752.0,1500.5")
    assert read.rows("hourly_zonal_load", "hour_beginning", "ptid", "load_mw") == [
        ("07-15 00:00 EDT", "61752", "1500.5")
    ]
    read("Time,Load,N.Y.C.,WEST", *(f"{start},30,20,10" for start, _ in spans(seconds=300)))
    assert set(read.rows("zonal_load", "ptid", "load_mw")) == {("61761", "20"), ("61752", "10")}


def test_early_gridstatus_frames_have_nyisos_sign(read):
    start, end = spans()[-1]
    row = f"0,{start},{start},{end},DAY_AHEAD_HOURLY,N.Y.C.,Zone,50,38,{{}},2"
    assert read(GRIDSTATUS, row.format(-10)).rows("day_ahead_prices", "congestion") == [("10",)]
    assert "do not add up" in read(GRIDSTATUS, row.format(4)).refusal()


@pytest.mark.parametrize("stamps", [("0:05", "0:07"), ("0:05", "0:05")])
def test_irregular_stamps_that_have_lost_their_seconds(read, stamps):
    rows = (f"7/15/2025 {stamp},WEST,61752,{price},0,0" for price, stamp in enumerate(stamps))
    assert "lost its seconds" in read(PRICE_HEADER, *rows, name="realtime.csv").refusal()
