"""Forms in which people save meters, schedules and prices. Each gives its right value, and raises no doubt."""

import re
from decimal import Decimal

import pytest

HOURS = range(24)
HE = ",".join(f"HE{n}" for n in range(1, 25))
POSITIONS = ["position,participant,kind,ptid", "S,P,load,J", "T,P,load,J", "G,P,generator,J", "007,P,load,J"]
MIDNIGHT = 1721016000
"""15 July 2024 in New York, as seconds since 1970."""
QUARTERS = [(minutes // 60, minutes % 60) for minutes in range(15, 1441, 15)]


def day(header, row, hours=HOURS):
    """A row for each hour of 15 July 2024. `row` may use {h}, {he}, {start} and {end}."""
    at = [f"2024-07-{15 + hour // 24} {hour % 24:02}:00" for hour in range(25)]
    return [header, *(row.format(h=hour, he=hour + 1, start=at[hour], end=at[hour + 1]) for hour in hours)]


def numbered(count, value, heading="{}", first=1, date="7/15/2024"):
    headings = ",".join(heading.format(n) for n in range(first, first + count))
    return [f"Position,Date,{headings}", f"S,{date}" + f",{value}" * count]


def service(number, kwh):
    rows = day(
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,NOTES", f"Electric usage,2024-07-15,{{h}}:00,{{h}}:59,{kwh},kWh,"
    )
    return [f"Position,{number}", "Name,ACCOUNT HOLDER", "", *rows, ""]


KWH, ENDS = 'unit = "kWh"', 'stamps = "end"'
WIDE = [f"Position,Date,{HE}", "S,7/15/2024" + ",1000" * 24]
# Each is 1 MW all day, unless it says otherwise.
METERS = {
    "96 columns": (numbered(96, 250), KWH),
    "96 columns and their length": (numbered(96, 250), f"{KWH}\ninterval_minutes = 15"),
    "48 columns from 0": (numbered(48, 500, "Period {}", 0), KWH),
    "288 columns of power": (numbered(288, 1000, "INT{:03} (kW)"), ""),
    "96 columns that name their unit": (numbered(96, 250, "KWH{}"), ""),
    "96 numbered rows": (["Position,Date,Interval,kWh", *(f"S,7/15/2024,{n},250" for n in range(1, 97))], ""),
    "quarters within the hour": (
        ["Position,Date,HE,Interval,kWh", *(f"S,7/15/2024,{h + 1},{n},250" for h in HOURS for n in range(1, 5))],
        "",
    ),
    "halves within the hour": (
        ["Position,Date,HE,Part,kWh", *(f"S,7/15/2024,{h + 1},{n},500" for h in HOURS for n in (1, 2))],
        "",
    ),
    "minutes within the hour": (
        ["Position,Date,HB,Minute,kW", *(f"S,7/15/2024,{h},{m},1000" for h in HOURS for m in (0, 15, 30, 45))],
        "",
    ),
    "named quarters": (
        day("Position,Date,HE,Quarter,kW", "\n".join(f"S,7/15/2024,{{he}},Q{n},1000" for n in "1234")),
        "",
    ),
    "a date in parts": (day("Position,Year,Month,Day,HE,kWh", "S,2024,7,15,{he},1000"), ""),
    "a month by name": (day("Position,Day,Month,Year,Hour,kWh", "S,15,July,24,{h},1000"), ""),
    "a time in parts": (
        ["Position,Year,Month,Day,Hour,Minute,kWh", *(f"S,2024,7,15,{h},{m},250" for h, m in QUARTERS)],
        "",
    ),
    "parts beside a column an hour": ([f"Position,Year,Month,Day,{HE}", "S,2024,7,15" + ",1000" * 24], KWH),
    "MMDDYY and HHMM": (["Position,Date,Time,kWh", *(f"S,071524,{h:02}{m:02},250" for h, m in QUARTERS)], ENDS),
    "MMDDYY without its zero": (["Position,Date,Time,kWh", *(f"S,71524,{h}:{m:02},250" for h, m in QUARTERS)], ENDS),
    "HHMM without its zeros": (
        ["Position,Date,Time,kWh", *(f"S,7/15/2024,{h * 100 + m},250" for h, m in QUARTERS)],
        "",
    ),
    "MMDDYYYY without its zero": (day("Position,Date,HE,MWh", "S,7152024,{he},1"), ""),
    "YYYYMMDDHH": (day("Position,HB,MWh", "S,20240715{h:02},1"), ""),
    "the unit in each cell": (day("Position,HB,kWh", "S,{start},1000 kWh"), ""),
    "a row of dashes for units": (["Position,HB,MWh", ",,-", *day("", "S,{start},1")[1:]], ""),
    "Unix seconds": (["position,interval_start,kWh", *(f"S,{MIDNIGHT + 3600 * h},1000" for h in HOURS)], ""),
    "Unix milliseconds": (
        ["position,Epoch (ms),kWh", *(f"S,{MIDNIGHT + 3600 * h}000,1000" for h in HOURS)],
        'stamps = "start"',
    ),
    "Unix times and a duration": (
        ["position,start,duration,Wh", *(f"S,{MIDNIGHT + 3600 * h},3600,1e6" for h in HOURS)],
        "",
    ),
    "a row of units": (["Position,Interval Ending,Usage", ",,kWh", *day("", "S,{end},1000")[1:]], ""),
    "a row of units and the option": (["Position,Interval Ending,Usage", ",,kWh", *day("", "S,{end},1000")[1:]], KWH),
    "a row of units and formats": (
        ["Position,Date,HE,Value", "-,mm/dd/yyyy,,[kW]", *day("", "S,7/15/2024,{he},1000")[1:]],
        "",
    ),
    "a row of units under the hours": ([WIDE[0], "," + ",kWh" * 24, WIDE[1]], ""),
    "watts": (day("Position,Interval Ending,Power (W)", "S,{end},1000000"), ""),
    "watts in a column of units": (day("Position,Interval Ending,Value,UOM", "S,{end},1000000,W"), ""),
    "a title's unit over the setting": (["Usage in kWh", *WIDE], 'unit = "MWh"'),
    "a title's unit, by the row": (["Units: kWh", *day("Position,HB,Usage", "S,{start},1000")], 'unit = "MWh"'),
    "a footer's unit": ([*WIDE, "Note: all values are in kWh"], ""),
    "a total's unit": ([WIDE[0] + ",Total kWh", WIDE[1] + ",24000"], ""),
    "a title that names no unit of the table": (["Example 50 MW plant", *day("Position,HB,kWh", "S,{start},1000")], ""),
    "an account above the hours": (["Account Number,4401", "", *WIDE], KWH),
    "a date above the hours": (["Site,Example Plant", "Reading Start,7/15/2024", "", *WIDE], KWH),
    "the position and date in the title": (["Position: S", "Date: 7/15/2024", *day("HE,kWh", "{he},1000")], ""),
    "a column for each meter": (day("Hour Beginning,S,T", "{start},400,600"), KWH),
    "a column for each meter, and a total": (day("Date,HE,S (kWh),007 (kWh),Total", "7/15/2024,{he},400,600,1000"), ""),
    "a column for each meter, under its unit": (["Hour Beginning,S,T", ",kW,kW", *day("", "{start},400,600")[1:]], ""),
    "import and export": (day("Position,HB,Import (kWh),Export (kWh)", "S,{start},1400,400"), ""),
    "a generator's export and import": (day("Position,HB,Import (kWh),Export (kWh)", "G,{start},400,1400"), ""),
    "received beside plain kWh": (day("Position,Interval Ending,kWh,kWh Received", "S,{end},1400,400"), ""),
    "delivered, received and net": (
        day("Position,HB,kWh Delivered,kWh Received,Net kWh", "S,{start},1400,400,1000"),
        "",
    ),
    "in and out": (day("Position,HB,kWh In,kWh Out", "S,{start},1400,400"), ""),
    "to and from the grid": (day("Position,HB,From Grid (kWh),To Grid (kWh)", "S,{start},1400,400"), ""),
    "a battery's two columns": (day("Position,HB,Charge (MW),Discharge (MW)", "G,{start},0.5,1.5"), ""),
    "a row for each direction": (
        day("Position,HB,Channel,kWh", "S,{start},Delivered,1400\nS,{start},Received,400"),
        "",
    ),
    "a reactive channel": (day("Position,HB,Value,UOM", "S,{start},1000,kWh\nS,{start},300,kVARh"), ""),
    "lengths that change": (
        [
            *day("Position,Interval Ending,Interval Length,kWh", "S,{end},60,1000", range(23)),
            *(f"S,2024-07-15 {h}:{m:02},15,250" for h, m in QUARTERS[-4:]),
        ],
        "interval_minutes = 15",
    ),
    "lengths by any name": (
        [
            *day("Position,Interval Start,Span,kWh", "S,{start},60 min,1000", range(23)),
            "S,2024-07-15 23:00,30 min,500",
            "S,2024-07-15 23:30,30 min,500",
        ],
        "",
    ),
    "one time a second late": (
        [each.replace("12:00", "12:00:01") for each in day("Position,To,kWh", "S,{end},1000")],
        "",
    ),
    "a day that ends at 23:59": ([*day("Position,To,kWh", "S,{end},1000", range(23)), "S,2024-07-15 23:59,1000"], ""),
    "two titled blocks": ([*service("S", 400), *service("T", 600)], ""),
    "two blocks in two units": (
        ["Units: kWh", WIDE[0], "S,7/15/2024" + ",400" * 24, "", "Units: MWh", WIDE[0], "T,7/15/2024" + ",0.6" * 24],
        "",
    ),
    "columns that only describe": (
        day("Position,Meter Number,HB,kWh,Quality,Temp,Notes", "S,M1,{start},1000,Actual,7{h},read by van"),
        "",
    ),
}


NEEDS_POSITIONS = re.compile("each meter|import|in and out|grid|battery|direction|received")


@pytest.mark.parametrize("form", METERS)
def test_one_mw_all_day(read, form):
    lines, setting = METERS[form]
    read.settings(f"[files]\n{setting}")
    starts, ends, _ = zip(*read(*lines, beside=[POSITIONS] * bool(NEEDS_POSITIONS.search(form))).meter(), strict=True)
    assert (read.total(), min(starts), max(ends), read.checks()) == (24, "07-15 00:00 EDT", "07-16 00:00 EDT", [])


def test_96_columns_keep_their_times(read):
    read.settings(f"[files]\n{KWH}")
    read(numbered(96, 0)[0], "S,1/15/2024" + ",0" * 30 + ",250" * 36 + ",0" * 30)
    sunny = [row for row in read.meter() if row[2] == "1"]
    assert (read.total(), sunny[0][0], sunny[-1][1]) == (9, "01-15 07:30 EST", "01-15 16:30 EST")


@pytest.mark.parametrize(("count", "date", "mwh"), [(100, "11/3/2024", 25), (92, "3/10/2024", 23)])
def test_numbered_quarters_when_the_clocks_change(read, count, date, mwh):
    assert read(*numbered(count, 250, "KWH{}", date=date)).total() == mwh


def test_a_day_number_of_five_digits_follows_the_setting(read):
    lines = day("Position,Date,HE,kWh", "S,41524,{he},1000")
    assert read(*lines).checks() == ["date_spelling"]
    read.settings('[files]\ndate_order = "month-first"')
    assert (read(*lines).meter()[0][0], read.checks()) == ("04-15 00:00 EDT", [])


@pytest.mark.parametrize("mark", ["null", "-", "N/A", "NaN", "M", "missing", "#N/A", "No Data"])
def test_a_mark_for_a_missing_reading_is_a_gap(read, mark):
    assert read(*day("Position,HB,kWh", "S,{start},1000", range(23)), f"S,2024-07-15 23:00,{mark}").total() == 23
    assert "It is a gap, and not 0" in read.warnings
    assert len(read("In MWh", WIDE[0], "S,7/15/2024" + ",1" * 20 + f",{mark}" * 4).meter()) == 20


def test_five_kilowatts_are_never_read_as_megawatts(read):
    lines = day("Position,Interval Ending,Power (W)", "S,{end},5000")
    assert read(*lines).total() == Decimal("0.12")
    read.settings('[files.mappings.v]\ncolumns = { meter_mw = "Power (W)" }')
    assert "such as meter_w in a mapping" in read(*lines).refusal()


def test_the_blocks_of_one_file_are_told_apart(read):
    files = read(*service("S", 400), *service("T", 600), *POSITIONS).report.files
    assert [file.table for file in files] == ["meter", "meter", "positions"]
    assert len({file.sheet for file in files}) == 3


def test_two_services_of_one_position_are_named(read):
    read.settings('[files.mappings.utility]\nmatch = "*.csv"\nconstants = { position = "S" }')
    lines = [line.replace("Position,", "Service,Service ") for line in (*service(1, 400), *service(2, 600))]
    assert "table 2" in read(*lines).refusal()


def test_a_column_for_each_position_of_a_schedule(read):
    read(*day("Market,Date,HE,S (MW),T (MW)", "DA,7/15/2024,{he},4,6"), beside=[POSITIONS])
    assert read.total("schedules") == 240


def test_a_battery_buys_in_one_column_and_sells_in_another(read):
    read("Position,Market,Date,HE,Buy MW,Sell MW", "G,DA,7/15/2024,3,10,", "G,DA,7/15/2024,18,0,8", beside=[POSITIONS])
    assert read.rows("schedules", "scheduled_mwh") == [("-10",), ("8",)]


@pytest.mark.parametrize(
    "term",
    [
        "2025-07-01 00:00:00-04:00,2025-08-01 00:00:00-04:00",
        "2025-07-01T04:00:00Z,2025-08-01T03:59:59Z",
        "1751342400,1754020800",
    ],
)
def test_a_term_between_two_instants(read, term):
    read("TCC,Holder,POI,POW,MW,Start,End", f"T1,H,WEST,N.Y.C.,10,{term}")
    assert (read.rows("tccs", "start_date", "end_date"), read.checks()) == ([("2025-07-01", "2025-07-31")], [])


GRIDSTATUS = "Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss"


def test_nyisos_list_of_generators_gives_gridstatus_its_ptids(read):
    names = ("N.Y.C.", "SAMPLE_GT_1", "NYISO_LBMP_REFERENCE")
    rows = "\n".join(f"{{start}},{{start}},{{end}},DAY_AHEAD_HOURLY,{name},Zone,31.5,30,0.5,1" for name in names)
    generators = ["Generator Name,PTID,Subzone,Zone,Latitude,Longitude", "SAMPLE_GT_1,29901,CON ED,N.Y.C.,40.7,-73.9"]
    read(*day(GRIDSTATUS, rows), beside=[generators])
    assert set(read.rows("day_ahead_prices", "ptid")) == {("61761",), ("29901",), ("24008",)}


def test_the_first_frames_of_gridstatus(read):
    read(*day("Time,Market,Zone,LMP,Energy,Congestion,Losses", "{start},DAY_AHEAD_HOURLY,N.Y.C.,31.5,30,-0.5,1"))
    assert read.rows("day_ahead_prices", "lbmp", "congestion") == [("31.5", "0.5")] * 24
