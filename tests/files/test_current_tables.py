"""The tables and columns of the current rulebook, as people save them."""

from datetime import datetime

import openpyxl
import pytest

SPAN, HOUR = "7/15/2025 14:00,7/15/2025 14:15", "7/15/2025,15"
POSITIONS = "position,participant,kind,ptid"
CAPACITY = "position,month,locality,auction,side,ucap_mw"
RATES = "charge,basis,rate_usd_per_mwh,zone,start_date,end_date,hour_beginning"


@pytest.mark.parametrize(
    ("header", "row", "table", "expected"),
    [
        ("Generator,Start,End,Telemetry (kW)", f"G,{SPAN},1500", "telemetry", {"telemetry_mw": "1.5"}),
        ("Resource,Start,End,SCADA MWh", f"G,{SPAN},2", "telemetry", {"position": "G", "telemetry_mw": "8"}),
        ("Position,Start,End,RT MW,Decremental Bid", f"I,{SPAN},5,2", "interval_schedules", {"curtailed_bid": "2"}),
        ("Position,Market,Date,HE,Up To MW,Bid Price", f"G,DAM,{HOUR},5,30", "energy_bids", {"bid_price": "30"}),
        ("Position,Start,End,RT MW,Failed MW", f"I,{SPAN},5,2", "interval_schedules", {"failed_mw": "2"}),
        (
            "Position,Start,End,Movement,Performance Index",
            f"G,{SPAN},5,95%",
            "regulation_movement",
            {"performance_index": "0.95"},
        ),
        (
            "Position,Start,End,Mileage (MW),Performance (%)",
            f"G,{SPAN},5,95",
            "regulation_movement",
            {"performance_index": "0.95"},
        ),
        (
            "Position,Market,Service,Date,HE,Award,Bid ($/MW)",
            f"G,DAM,Reg,{HOUR},5,$2.50",
            "ancillary_awards",
            {"bid_price": "2.5", "interval_start": "07-15 14:00 EDT"},
        ),
        ("Position,Market,Product,Date,HE,MW", f"G,RT,10 Min Spin,{HOUR},5", "ancillary_awards", {"award_mw": "5"}),
        ("Position,Market,Product,Date,HE,Scheduled MW", f"G,DA,Reg,{HOUR},5", "ancillary_awards", {"award_mw": "5"}),
        ("Position,Market,Product,Date,HE15,HE16", "G,DA,Reg,7/15/2025,5,", "ancillary_awards", {"award_mw": "5"}),
        (
            "Position,Market,Product,Date,HE,Award,Status",
            f"G,DA,Reg,{HOUR},5,Rejected",
            "ancillary_awards",
            {"award_mw": "0"},
        ),
        ("Position,Market,Product,Date,HE,MW", f"G,DA,Energy,{HOUR},5", "schedules", {"scheduled_mwh": "5"}),
        ("Position,Market,Date,HE,MW,Bid Price", f"G,DA,{HOUR},5,30", "schedules", {"scheduled_mwh": "5"}),
        ("Position,Date,HE,MWh,Price", f"G,{HOUR},5,30", "meter", {"meter_mw": "5"}),
        ("Position,Date,HE,MW,Price", f"G,{HOUR},5,30", "meter", {"meter_mw": "5"}),
        ("Position,Date,HE,Up To MW,Price ($/MWh)", f"G,{HOUR},5,30", "energy_bids", {"bid_price": "30"}),
        (
            "Position,Date,HE,Min Gen (MW),Min Gen Cost ($),Start-up Cost",
            f'G,{HOUR},5,"$1,200.00",9',
            "commitment_bids",
            {"min_gen_usd": "1200", "start_up_usd": "9"},
        ),
        (
            "Charge,Basis,Rate ($/MWh),From,To",
            "ntac,Exports,0.123456,7/1/2025,7/31/2025",
            "rates",
            {"rate_usd_per_mwh": "0.123456", "basis": "export", "end_date": "2025-07-31"},
        ),
        (
            "Charge,Basis,Rate,Month",
            "ntac,load,1,Feb 2024",
            "rates",
            {"start_date": "2024-02-01", "end_date": "2024-02-29"},
        ),
        (
            "Charge,Basis,Rate,Date",
            "Uplift,load,1,7/15/2025",
            "rates",
            {"charge": "uplift", "start_date": "2025-07-15", "end_date": "2025-07-15"},
        ),
        (
            "Charge,Basis,Rate,Date,HE",
            f"Reserve Cost,load,1,{HOUR}",
            "rates",
            {"charge": "reserve_cost", "hour_beginning": "07-15 14:00 EDT", "start_date": "None"},
        ),
        (
            "Charge,Basis,Rate,Zone,Description",
            "tsc,export,1,NYCA,Exports",
            "rates",
            {"zone": "None", "rate_usd_per_mwh": "1"},
        ),
        (
            "Adjustment,Participant,Charge,Start,End,Amount,Basis,Rate",
            "A,P,x,7/1/2025,7/2/2025,5,load,1",
            "adjustments",
            {"amount_usd": "5"},
        ),
        (
            "Position,Month,Locality,Auction,Buy/Sell,UCAP (kW)",
            "G,2025-07,G-J,Spot,Sale,1500",
            "capacity",
            {"side": "sell", "ucap_mw": "1.5"},
        ),
        (
            "Month,Locality,Auction,Price ($/kW-mo)",
            "2025-07,Long Island,Strip,$4.20",
            "capacity_prices",
            {"locality": "LI", "price_per_kw_month": "4.2"},
        ),
    ],
)
def test_a_header_gives_its_table(read, header, row, table, expected):
    assert read(header, row).rows(table, *expected) == [tuple(expected.values())]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["Position,Market,Date,HE,Up To MW,Bid Price", f"G,RT,{HOUR},5,30"], "is not the day-ahead market"),
        (
            ["Position,Market,Product,Date,HE,MW", f"G,DA,Spin,{HOUR},5", f"G,DA,Reg Up,{HOUR},5"],
            "'Reg Up' is not one of",
        ),
        (["Position,Market,Product,Date,HE,Award,Price", f"G,DA,Reg,{HOUR},5,6"], "Rename it bid_price"),
        (["Position,Date,HE,Min Gen,Min Gen Cost,Mode", f"G,{HOUR},5,6,Self-Committed"], "a column self_committed"),
        (["Position,Date,HE,MW1,Price1,MW2,Price2", f"G,{HOUR},1,2,3,4"], "a column for each step of a bid"),
        (["Position,Market,Date,HE,10 Min Spin MW,Reg MW", f"G,DA,{HOUR},1,2"], "a column for each product"),
        (["Month,Auction,NYCA,GHIJ,NYC,LI", "2025-07,spot,1,2,3,4"], "a column for each locality"),
        (["Charge,Basis,Rate,Year", "ntac,load,1,2024"], "may say when the rate applies"),
        (["Position,Charge,Basis,Rate", "L,ntac,load,1"], "may say who pays"),
        (["Position,Start,End,Movement MW,Performance Index", f"G,{SPAN},5,95"], "outside 0 to 1"),
        (["Position,Date,HE,Min Gen MW,Min Gen Cost,Startup", f"G,{HOUR},5,1,9"], "Rename it start_up_usd"),
        (["Charge,Basis,Rate ($/kWh)", "ntac,load,0.001"], "convert that"),
        (["Charge,Basis,Rte,Hour Beginning", "ntac,load,1,7/15/2025 14:00"], "it looks like rates"),
        (
            ["Charge,Basis,Rate,Date,HE", f"ntac,load,1,{HOUR}", "tsc,load,1,7/15/2025,"],
            "row 3, column Date: '7/15/2025' has no hour",
        ),
        (["Charge,Basis,Rate,District", "tsc,load,1,Con Ed"], "may say where or when"),
        (["Charge,Basis,Rate,Type", "x,load,1,Credit"], "may change the row's number"),
        (["Participant,Kind,PTID,Resource", "P,generator,J,wind"], "has no column position"),
        ([RATES, "lbmp,load,1,,,,"], "kept for a built-in charge"),
        ([RATES, "tsc,load,1,Queens,,,"], "'Queens' is not one of WEST"),
        ([RATES, "ntac,load,1,,,,", "ntac,load,2,,,,"], "charge 'ntac', basis 'load' has a different value in row"),
        ([RATES, *(f"x,load,{n},,,,2025-07-15 14:00" for n in (1, 2))], "hour_beginning '2025-07-15 14:00 EDT' has a"),
        ([RATES, "x,load,1,,,,2024-11-03 01:00"], "happens twice"),
        (
            ["adjustment,participant,charge,start_date,end_date,amount_usd", "A,P,uplift,2025-07-01,2025-07-01,5"],
            "built-in",
        ),
        (["Month,Locality,Auction,Price ($/MW)", "2025-07,LI,spot,4200"], "such as $/kW-month"),
        (["Prices in $/MW-day", "Month,Locality,Auction,Price", "2025-07,LI,spot,140"], "$/kW-month is read"),
        *(
            ([CAPACITY, f"G,{month},LI,spot,buy,1"], "is not a month")
            for month in ("2025-13", "2025-07-15", "July", "07/25", "2025.1")
        ),
    ],
)
def test_is_refused(read, lines, cause):
    assert cause in read(*lines).refusal()


def test_months(read):
    months = ["2024-07", "2024/07", "07/2024", "7/2024", "Jul 2024", "July 2024", "Jul-24", "2024-07-01", "7/1/2024"]
    months += ["45474", "202407", "2024-07-01 00:00:00", "01.07.2024"]
    lines = [f"G{n},{month},LI,spot,buy,1" for n, month in enumerate(months)]
    assert read(CAPACITY, *lines).rows("capacity", "month") == [("2024-07-01",)] * len(months)
    assert (str(read.file.first_day), str(read.file.last_day), read.warnings) == ("2024-07-01", "2024-07-31", "")


def test_a_workbooks_month_and_a_title_per_kw(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Prices in $/kW-month"],
        ["Month", "Locality", "Auction", "Price"],
        [datetime(2024, 7, 1), "N.Y.C.", "Spot", 4.2],
    ):
        book.active.append(row)
    book.save(path := tmp_path / "prices.xlsx")
    assert read(path).rows("capacity_prices", "month", "locality") == [("2024-07-01", "NYC")]


def test_products(read):
    spelt = {
        "spin_10": ["10 min spin", "Spin", "10-Minute Spinning Reserve", "10 Min Sync"],
        "nonsync_10": ["10 Min Non-Synchronous Reserve", "Non-Spin", "10 min nonsync"],
        "reserve_30": ["30 Min Operating Reserve", "30-minute", "Reserve 30"],
        "regulation": ["Reg", "Regulation Capacity"],
    }
    lines = [f"{each},DA,{each},{SPAN},1" for some in spelt.values() for each in some]
    rows = read("position,market,product,interval_start,interval_end,award_mw", *lines).rows(
        "ancillary_awards", "position", "product"
    )
    assert rows == [(each, product) for product, some in spelt.items() for each in some]


def test_zones(read):
    zones = ["N.Y.C.", "nyc", "New York City", "J", "Zone J", "61761", "61761.0"]
    rates = [RATES, *(f"r{n},load,1,{zone},,," for n, zone in enumerate(zones))]
    read(f"{POSITIONS},zone", *(f"G{n},P,generator,23512,{zone}" for n, zone in enumerate(zones)), beside=[rates])
    assert read.rows("positions", "zone") == read.rows("rates", "zone") == [("N.Y.C.",)] * len(zones)


def test_dated_and_hourly_rates_share_a_file_through_the_repeated_hour(read):
    hourly = [f"uplift,load,{n},,,,11/3/2024 {hour}:00" for n, hour in enumerate((0, 1, 1, 2))]
    dated = "uplift,load,9,,2024-01-01,,"
    rows = read(RATES, dated, *hourly, dated).rows("rates", "rate_usd_per_mwh", "hour_beginning")
    times = ["00:00 EDT", "01:00 EDT", "01:00 EST", "02:00 EST"]
    assert rows == [("9", "None"), *((str(n), f"11-03 {time}") for n, time in enumerate(times))]


def test_each_step_of_a_curve_has_both_of_autumns_hours(read):
    lines = [f"G,11/3/2024 {hour}:00,{mw},{n}" for n, hour in enumerate((0, 1, 1, 2)) for mw in (40, 90)]
    rows = read("position,hour_beginning,up_to_mw,bid_price", *lines).rows("energy_bids", "hour_beginning", "bid_price")
    assert rows[2:6] == [("11-03 01:00 EDT", "1")] * 2 + [("11-03 01:00 EST", "2")] * 2


def test_two_files_never_make_one_curve_of_two(read):
    first, second = (["position,hour_beginning,up_to_mw,bid_price", f"G,7/15/2025 14:00,{mw},30"] for mw in (40, 50))
    assert "other steps in the same hour" in read(*first, beside=[second]).refusal()
    assert len(read(*first, beside=[[*first, "H,7/15/2025 14:00,1,1"]]).rows("energy_bids", "position")) == 2


def test_equal_lots_of_capacity_are_doubted_or_added_up(read):
    lines = [CAPACITY, *["L,2025-07,LI,spot,buy,10"] * 2]
    assert read(*lines).checks() == ["equal_rows"]
    read.settings("[files]\nsum_repeats = true")
    assert read(*lines).rows("capacity", "ucap_mw") == [("20",)]


def test_telemetry_that_is_marked_as_missing_is_a_gap(read):
    lines = [f"G,{SPAN},5,Good", "G,7/15/2025 14:15,7/15/2025 14:30,0,Bad"]
    assert read("Position,Start,End,Telemetry MW,Quality", *lines).rows("telemetry", "telemetry_mw") == [("5",)]


def test_words_are_made_plain(read):
    lines = ["A,P,generator,J,Run of River,,", "B,P,generator,J,Battery,,", "C,P,load,J,,Zonal, ntac + Reserve Cost "]
    assert read(f"{POSITIONS},resource,meter_shape,exempt", *lines).rows(
        "positions", "resource", "meter_shape", "exempt"
    ) == [
        ("run_of_river", "None", "None"),
        ("storage", "None", "None"),
        ("None", "zone", "ntac+reserve_cost"),
    ]
    assert read.warnings == ""


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Position,Participant,Kind,Zone", "G,P,generator,J"),
        ("Position,Participant,Kind,Load Zone", "G,P,generator,J"),
        ("Resource,Participant,Kind,PTID", "G,P,generator,61761"),
        (f"{POSITIONS},Resource,Zone,Meter Shape,Exempt", "G,P,generator,61761,Astoria 5,Queens,#N/A,1.2E+11"),
        (f"{POSITIONS},Resource ID,Zones,Exempted,Upper Limit", "G,P,generator,61761,7,x,y,z"),
        (f"{POSITIONS},Resource,Resource", "G,P,generator,61761,a,b"),
    ],
)
def test_positions_load_as_they_did_before_the_later_columns(read, header, row):
    assert read(header, row).rows("positions", "position", "ptid") == [("G", "61761")]


def test_a_word_that_is_not_known_is_stored_with_a_warning(read):
    assert read(f"{POSITIONS},Resource", "G,P,generator,J,Astoria 5").rows("positions", "resource") == [("Astoria 5",)]
    assert "row 2: column resource has a value that is not one of thermal" in read.warnings


@pytest.mark.parametrize(
    ("header", "row", "table", "check"),
    [
        ("Position,Start,End,Base Point MW,Telemetry MW", f"G,{SPAN},5,6", "base_points", "telemetry_not_read"),
        ("Position,Start,End,MW,Telemetry MW", f"G,{SPAN},5,6", "meter", "telemetry_not_read"),
        ("Position,Start,End,Base Point MW,AGC", f"G,{SPAN},5,on", "base_points", "column_not_read"),
        ("Position,Date,HE,MW,Bid Price", f"G,{HOUR},5,30", "meter", "energy_bids_not_read"),
        ("Position,Start,End,kW,Performance Factor", f"G,{SPAN},5,1", "meter", "regulation_movement_not_read"),
        ("Position,Market,Date,HE,MWh,10 Min Spin MW", f"G,DA,{HOUR},5,2", "schedules", "ancillary_awards_not_read"),
        (f"{POSITIONS},Technology", "G,A,generator,61752,Battery", "positions", "column_not_read"),
        (f"{CAPACITY},Price", "G,2025-07,LI,spot,buy,5,4.2", "capacity", "capacity_prices_not_read"),
    ],
)
def test_what_a_file_holds_beside_its_table_is_doubted(read, header, row, table, check):
    assert (read(header, row).checks(), list(read.tables)) == ([check], [table])


def test_plain_mw_in_a_file_named_telemetry_are_doubted(read):
    assert read("Position,Start,End,MW", f"G,{SPAN},5", name="telemetry.csv").checks() == ["table_not_read"]


@pytest.mark.parametrize(
    ("lines", "checks"),
    [
        (["Rates for June", "Charge,Basis,Rate", "ntac,load,1"], ["title_not_applied"]),
        (["Rates for June", "Charge,Basis,Rate,Month", "ntac,load,1,2025-06"], []),
        (["Rates that a load may pay", "Charge,Basis,Rate", "ntac,load,1"], []),
    ],
)
def test_a_period_over_rates_with_no_dates_is_doubted(read, lines, checks):
    assert read(*lines).checks() == checks
