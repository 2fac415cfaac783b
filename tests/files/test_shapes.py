"""Dates with hours, one column an hour, single stamps and other units; and the mappings that name the rest."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from nysettle.ingest.reader import read_table
from nysettle.market.errors import FileWarning
from nysettle_schemas.auction import Offers
from nysettle_schemas.month_end import Statement

pytestmark = pytest.mark.slow

FALL, SPRING = "2024-11-03", "2024-03-10"
LONG_NIGHT = ["11-03 00:00 EDT", "11-03 01:00 EDT", "11-03 01:00 EST", "11-03 02:00 EST"]
SHORT_NIGHT = ["03-10 00:00 EST", "03-10 01:00 EST", "03-10 03:00 EDT"]


def starts(read):
    """In the order of their readings, which count from 1."""
    return [start for start, _, _ in sorted(read.meter(), key=lambda row: float(row[2]))]


def numbered(read, heading, day, hours, step=1):
    rows = [f"P,{day},{hour},{n}" for n, hour in enumerate(hours.split(), 1)]
    return read(f"Position,Date,{heading},MWh", *rows[::step])


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("heading", "day", "hours", "expected"),
    [
        ("HE", FALL, "1 2 2* 3", LONG_NIGHT),
        ("Hour Ending", FALL, "HE01 HE02 HE02X HE03", LONG_NIGHT),
        ("Hour Ending", FALL, "01:00 02:00 02:00 03:00", LONG_NIGHT),
        ("Hour Beginning", FALL, "0 1 1 2", LONG_NIGHT),
        ("Hour", FALL, "0 1 1* 2", LONG_NIGHT),
        ("HE", SPRING, "1 2 4", SHORT_NIGHT),
        ("HE", SPRING, "1 3 4", SHORT_NIGHT),
        ("HB", SPRING, "0 1 3", SHORT_NIGHT),
        ("HE", "7/15/2024", "2300 2400", ["07-15 22:00 EDT", "07-15 23:00 EDT"]),
        ("HE", "7/15/2024", "23:00 00:00", ["07-15 22:00 EDT", "07-15 23:00 EDT"]),
        ("HE", "7/15/2024", "00:00 01:00", ["07-14 23:00 EDT", "07-15 00:00 EDT"]),
        ("Hour", "7/15/2024", "1 24", ["07-15 00:00 EDT", "07-15 23:00 EDT"]),
        ("HE (UTC)", FALL, "5 6 7 8", LONG_NIGHT),
    ],
)
def test_a_date_and_an_hour(read, heading, day, hours, expected, step):
    assert starts(numbered(read, heading, day, hours, step)) == expected


@pytest.mark.parametrize(
    ("heading", "day", "hours", "cause"),
    [
        ("HE", FALL, "1 2 3", "happens twice"),
        ("HE", FALL, "1 2 3 25", "hour_25"),
        ("HE", SPRING, "1 2 3", "does not exist"),
        ("HE", "2024-07-15", "2*", "not an hour of that day"),
        ("HE", "2024-07-15", "25", "not an hour of that day"),
        ("HE", "2024-07-15", "0 1", "not an hour of that day"),
        ("HE", FALL, "5*", "not an hour of that day"),
        ("HE", "2024-07-15", "1.5", "column HE"),
        ("HE", "", "1", "column Date"),
        ("Hour", "2024-07-15", "5 6", "stamps"),
        ("Interval", "2024-07-15", "1 2 3 4 5", "column Interval"),
    ],
)
def test_an_hour_that_is_in_doubt(read, heading, day, hours, cause):
    assert cause in numbered(read, heading, day, hours).refusal()


@pytest.mark.parametrize(
    ("setting", "day", "hours", "expected"),
    [
        ("repeated", FALL, "1 2 25 3", LONG_NIGHT),
        ("last", FALL, "1 2 3 4 25", [*LONG_NIGHT, "11-03 23:00 EST"]),
        ("last", SPRING, "1 2 3 23", [*SHORT_NIGHT, "03-10 23:00 EDT"]),
        ("last", SPRING, "1 2 4 24", [*SHORT_NIGHT, "03-10 23:00 EDT"]),
    ],
)
def test_hour_25(read, setting, day, hours, expected):
    read.settings(f'[files]\nhour_25 = "{setting}"')
    assert starts(numbered(read, "HE", day, hours)) == expected


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("day", "ends", "expected"),
    [
        (FALL, "1:00 1:00 2:00 3:00", LONG_NIGHT),
        (FALL, "1:00 2:00 2:00 3:00", LONG_NIGHT),
        (SPRING, "1:00 3:00 4:00", SHORT_NIGHT),
        (SPRING, "1:00 2:00 4:00", SHORT_NIGHT),
    ],
)
def test_stamps_that_end_their_hours(read, day, ends, expected, step):
    rows = [f"P,{day} {end},{n}" for n, end in enumerate(ends.split(), 1)]
    assert starts(read("Position,Hour Ending,MWh", *rows[::step])) == expected


def test_a_short_file_that_runs_backwards_through_the_repeated_hour(read):
    rows = [f"P,{FALL} {hour}:00,{n}" for n, hour in ((3, 2), (2, 1), (1, 1))]
    assert starts(read("position,hour_beginning,meter_mwh", *rows)) == LONG_NIGHT[1:]


def test_two_offers_in_the_repeated_hour_may_be_of_the_same_one(read):
    rows = [f"NYCA,{FALL} 1:05,{FALL} 1:10,5,{price}" for price in (300, 400)]
    assert "happens twice" in read("region,interval_start,interval_end,offer_mw,offer_price", *rows).refusal()


def quarters(read, heading, value, minutes=(15, 30, 45, 60)):
    return read(f"Position,Interval Ending,{heading}", *(f"P,7/15/2024 {m // 60}:{m % 60:02},{value}" for m in minutes))


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("Usage (kWh)", 300),
        ("MWh", 0.3),
        ("Wh", 300_000),
        ("Demand (kW)", 1200),
        ("meter_mw", 1.2),
        ("kWh,kW", "300,9"),
    ],
)
def test_300_kwh_in_a_quarter_hour_is_1_2_mw(read, heading, value):
    assert quarters(read, heading, value).meter()[0] == ("07-15 00:00 EDT", "07-15 00:15 EDT", "1.2")


def test_energy_is_converted_before_it_is_rounded(read):
    # 0.0375 kWh in 15 minutes is 0.00015 MW.
    assert [quarters(read, "kWh", value).meter()[0][2] for value in (0.0375, -0.0375)] == ["0.0002", "-0.0002"]


def test_a_missing_stamp_is_a_gap(read):
    assert quarters(read, "kWh", 1, (15, 30, 45, 60, 90)).meter()[-1][:2] == ("07-15 01:15 EDT", "07-15 01:30 EDT")


@pytest.mark.parametrize("minutes", [(15,), (60, 120), (5, 10, 17, 20, 25)])
def test_few_or_uneven_stamps_need_a_length(read, minutes):
    assert "interval_minutes" in quarters(read, "kWh", 1, minutes).refusal()


def test_a_length_and_a_unit_from_the_settings(read):
    assert "setting unit" in quarters(read, "Usage", 100).refusal()
    read.settings('[files]\ninterval_minutes = 5\nunit = "kWh"')
    assert quarters(read, "Usage", 100, [15]).meter() == [("07-15 00:10 EDT", "07-15 00:15 EDT", "1.2")]


def test_a_column_of_units_and_ends_on_the_last_minute(read):
    rows = ["P,7/15/2024,00:00,00:14,250,kWh", "P,7/15/2024,23:45,23:59,0.5,MWh"]
    assert read("Position,DATE,START TIME,END TIME,USAGE,UNITS", *rows).meter() == [
        ("07-15 00:00 EDT", "07-15 00:15 EDT", "1"),
        ("07-15 23:45 EDT", "07-16 00:00 EDT", "2"),
    ]
    assert "is not the MWh" in read("position,HB,meter_mwh,unit", "P,7/15/2024 1:00,1,kWh").refusal()


def test_plain_mwh_beside_a_market_are_a_schedule(read):
    read("Position,Market,Date,HE,MWh", "P,Day Ahead,7/15/2024,1,5")
    assert read.rows("schedules", "market", "hour_beginning", "scheduled_mwh") == [("DA", "07-15 00:00 EDT", "5")]


def test_a_schedule_is_by_the_whole_hour(read):
    header = "position,market,interval_start,interval_end,scheduled_mw"
    assert "whole hour" in read(header, "P,DA,7/15/2024 1:00,7/15/2024 1:15,5").refusal()


def test_a_price_is_not_a_quantity(read):
    assert "no column meter" in read("Position,Date,HE,$/MWh", "P,7/15/2024,1,5").refusal()


def wide(read, labels, *rows, title=()):
    return read(
        *title, f"Position,Date,{','.join(labels)},Total", *(f"P,{day},{','.join(map(str, r))},9" for day, r in rows)
    )


HE = [f"HE{n}" for n in range(1, 25)]


@pytest.mark.parametrize(
    "labels", [HE, [str(n) for n in range(24)], [f"Hour {n}" for n in range(1, 25)], [f"{n}:00" for n in range(1, 25)]]
)
def test_one_column_an_hour(read, labels):
    assert starts(wide(read, labels, ("7/15/2024", range(1, 25)))) == [f"07-15 {n:02}:00 EDT" for n in range(24)]
    assert read.checks() == ["unit_assumed"]


@pytest.mark.parametrize("pad", ["", 0])
def test_one_column_an_hour_on_the_days_that_the_clocks_change(read, pad):
    labels = [*HE[:2], "HE2*", *HE[2:]]
    assert starts(wide(read, labels, (FALL, range(1, 26))))[:4] == LONG_NIGHT
    assert starts(wide(read, labels, (SPRING, [1, 2, pad, pad, *range(3, 24)])))[:3] == SHORT_NIGHT
    assert len(read.meter()) == 23


def test_an_empty_hour_is_a_gap_and_a_unit_in_the_title_is_not_passed_over(read):
    assert len(wide(read, HE, ("7/15/2024", ["", *range(23)])).meter()) == 23
    assert "an empty hour" in read.warnings
    assert wide(read, HE, ("7/15/2024", [1000] * 24), title=["Usage in kWh"]).total() == 24


def test_an_hour_of_a_wide_row_is_put_back(desk):
    path = desk.write("wide.csv", f"Position,Date,{','.join(HE)}", "P,7/15/2024" + ",1" * 24)
    desk.ingest(path)
    desk.add("position,hour_beginning,meter_mwh", "P,7/15/2024 5:00,2")
    assert "puts back" in desk.ingest(path).err
    assert desk.one("SELECT max(meter_mw) FROM meter") == "1.0000"


VENDOR = """
[files.mappings.vendor]
match = "site-*.csv"
time_zone = "UTC"
interval_minutes = 30
columns = { interval_end = "Read At", meter_kwh = "Ch 1" }
constants = { position = "007" }
"""
EXPORT = "Read At,Ch 1,Ch 2", "2024-07-15 18:30,500,7"


def test_a_mapping_gives_columns_units_a_zone_and_constants(read):
    assert "mapping" in read(*EXPORT, name="site-1.csv").refusal()
    read.settings(VENDOR)
    assert read(*EXPORT, name="SITE-1.csv").meter() == [("07-15 14:00 EDT", "07-15 14:30 EDT", "1")]
    assert read.rows("meter", "position") == [("007",)]
    assert read(*EXPORT, name="other.csv").refusal()
    read.settings(VENDOR.replace('match = "site-*.csv"', ""))
    assert read(*EXPORT, name="other.csv").meter()


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("meter_kwh", "metre_kwh", "Did you mean"),
        ('"Ch 1"', '"Ch 01"', "Did you mean 'Ch 1'"),
        ("interval_minutes = 30", 'table = "meters"', "Did you mean 'meter'"),
    ],
)
def test_a_wrong_mapping_is_named(read, right, wrong, cause):
    read.settings(VENDOR.replace(right, wrong))
    assert "the mapping vendor" in read(*EXPORT, name="site-1.csv").refusal()
    assert cause in read.refusal()


def test_options_override_settings_and_are_kept_with_the_ingest(desk, read):
    read.settings(VENDOR)
    path = desk.write("other.csv", *EXPORT)
    assert "Did you mean 'vendor'" in desk.run("ingest", path, "--mapping", "vendr", status=2).err
    assert "not a time zone" in desk.run("ingest", path, "--time-zone", "Mars", status=2).err
    desk.run("ingest", path, "--mapping", "vendor", "--interval-minutes", "15")
    assert desk.one("SELECT meter_mw FROM meter") == "2.0000"
    read.settings("")
    (part,) = desk.warehouse.glob("inputs/meter/**/*.parquet")
    part.unlink()
    assert "1 mended" in desk.run("verify", status=1).err
    assert desk.one("SELECT meter_mw FROM meter") == "2.0000"


def test_the_same_bytes_read_another_way_are_not_unchanged(desk):
    path = desk.write("m.csv", "Position,Time,MWh", *(f"P,7/15/2024 {hour}:00,{hour}" for hour in range(1, 6)))
    desk.run("ingest", path, "--stamps", "start")
    assert "unchanged" in desk.run("ingest", path, "--stamps", "start", "--hour-25", "last").out
    assert "read with other settings" in desk.run("ingest", path, "--stamps", "end").err
    assert desk.one("SELECT meter_mw FROM meter WHERE hour(interval_start) = 1") == "2.0000"


@pytest.mark.parametrize(
    ("header", "hint"),
    [
        ("positon,hour_beginning,meter_mwh", "If 'positon' is position"),
        ("position,hour_begining,metr_mwh", "If 'hour_begining' is hour_beginning"),
        ("position,participant,kind,ptid,end_dat", "Rename it end_date"),
        ("position,hour_beginning,meter_mwh,Meter (MWh)", "two columns"),
    ],
)
def test_a_near_miss_gets_a_suggestion(read, header, hint):
    assert hint in read(header, "a,b,c").refusal()


def test_a_statement_takes_the_same_shapes_and_keeps_its_equal_rows(desk):
    row = 'lbmp,7/15/2024,15,"($1,234.50)"'
    path = desk.write("s.csv", "Charge,Date,HE,Amount ($)", row, row, "tcc,7/16/2024,,5", "Total,,,-2465")
    with pytest.warns(FileWarning, match="row 5, .* the total -2,465.00 disagrees"):
        rows = read_table(path, Statement).select("hour_beginning", "market_day", "total_usd").rows()
    hourly = datetime(2024, 7, 15, 18, tzinfo=UTC), date(2024, 7, 15), Decimal("-1234.50")
    assert rows == [hourly, hourly, (None, date(2024, 7, 16), 5)]


def test_an_offers_price_is_its_floor(desk):
    path = desk.write("offers.csv", "Round,Seller,TCC,Price ($/MW)", "1,A,T,12.50")
    assert read_table(path, Offers)["min_price"].to_list() == [Decimal("12.50")]
