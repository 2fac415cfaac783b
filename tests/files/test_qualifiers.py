"""Spare columns that reverse a row, void it or tell it from another; and rows that are equal."""

from datetime import date

import pytest

POSITIONS = [
    "position,participant,kind,ptid",
    "L,P,load,J",
    "G,P,generator,J",
    "V,P,virtual_load,J",
    "I,P,import,61844",
]
SCHEDULE, METER = "Position,Market,Date,HE,MW", "Position,Date,HE,MWh"
TCC, TERM = "TCC,Holder,POI,POW,MW,Start Date,End Date", "5/1/2024,10/31/2024"
SUM = "[files]\nsum_repeats = true"


def schedule(position, heading, *cells, hours=(1, 2, 3)):
    """10, 20 and 40 MW, so that any sum shows which rows count, and which way."""
    rows = (
        f"{position},DA,7/15/2024,{he},{mw},{cell}" for he, mw, cell in zip(hours, (10, 20, 40), cells, strict=False)
    )
    return [f"{SCHEDULE},{heading}", *rows]


def meter(position, heading, *cells):
    return [line.replace(",Market", "").replace(",DA", "") for line in schedule(position, heading, *cells)]


def tccs(heading, *cells):
    return [f"{TCC},{heading}", *(f"T{mw},H,A,J,{mw},{TERM},{cell}" for mw, cell in zip((10, 20), cells, strict=True))]


def adjustments(heading, *cells):
    rows = (f"A{usd},P,fee,{TERM},{usd},{cell}" for usd, cell in zip((10, 20), cells, strict=True))
    return [f"adjustment,participant,charge,start_date,end_date,amount_usd,{heading}", *rows]


@pytest.mark.parametrize(
    ("lines", "table", "total"),
    [
        (schedule("G", "Side", "Sell", "Buy", "Sell"), "schedules", 10 - 20 + 40),
        (schedule("G", "Mode", "Discharge", "Charge", "Idle"), "schedules", 10 - 20 + 40),
        (schedule("G", "Code", "S", "B", "S"), "schedules", 10 - 20 + 40),
        (schedule("G", "As", "Gen", "Load", "Gen"), "schedules", 10 - 20 + 40),
        (schedule("G", "Mode", "Charge", "Charge", "Charge"), "schedules", -70),
        (schedule("L", "B/S", "Purchase", "Sale", "Purchase"), "schedules", 10 - 20 + 40),
        (schedule("I", "Type", "Import", "Import", "Import"), "schedules", 70),
        (schedule("L", "Status", "Accepted", "Rejected", "Accepted"), "schedules", 50),
        (schedule("L", "Status", "", "Cancelled by desk", ""), "schedules", 50),
        (schedule("L", "Notes", "", "Cancelled outage", ""), "schedules", 70),
        (schedule("G", "Regulation Bid Status", "Rejected", "Rejected", "Rejected"), "schedules", 70),
        (schedule("G", "Won/Lost", "Won", "Lost", "Won"), "schedules", 50),
        (schedule("G", "Txn Type", "Physical Sale", "DA Buy", "Sell - Firm"), "schedules", 10 - 20 + 40),
        (schedule("G", "Is Buy", "FALSE", "TRUE", "FALSE"), "schedules", 10 - 20 + 40),
        (schedule("G", "Strategy", "Long", "Short", "Long"), "schedules", 70),
        (schedule("G", "Block Size", "25", "25", "25"), "schedules", 70),
        (schedule("I", "Import Limit MW", "400", "400", "400"), "schedules", 70),
        (meter("L", "RT Balancing", "Buy", "Sell", "Buy"), "meter", 70),
        (meter("G", "Channel", "Received", "Received", "Received"), "meter", 70),
        (tccs("Renewal", "Declined", "Declined"), "tccs", 30),
        (adjustments("Dispute Status", "Denied", ""), "adjustments", 30),
        (schedule("L", "Cleared", "Y", "N", "Y"), "schedules", 50),
        (schedule("L", "Include", "Y", "N", "Y"), "schedules", 50),
        (schedule("G", "Type", "Offer", "Bid", "Offer"), "schedules", 10 - 20 + 40),
        (schedule("L", "Is Deleted", "false", "true", "false"), "schedules", 50),
        (schedule("L", "Status", "Final", "Approved", "Confirmed"), "schedules", 70),
        (schedule("L", "Status", "Stage 4", "Stage 4", "Stage 4"), "schedules", 70),
        (schedule("L", "Deal ID", "D-1", "D-2", "D-3", hours=(1, 1, 2)), "schedules", 70),
        (schedule("L", "Trade,Status", "1,Cancelled", "2,Active", hours=(1, 1)), "schedules", 20),
        (schedule("G", "Side", "Sell", "Buy", hours=(1, 1)), "schedules", 10 - 20),
        (schedule("L", "Trader", "Ann", "Bob", "Ann"), "schedules", 70),
        (meter("L", "Direction", "Delivered", "Received", "Delivered"), "meter", 10 - 20 + 40),
        (meter("G", "Flow", "Export", "Import", "Export"), "meter", 10 - 20 + 40),
        (meter("L", "Quality", "Actual", "Missing", "Estimated"), "meter", 50),
        (meter("L", "Valid", "1", "0", "1"), "meter", 50),
        (meter("L", "Status", "A", "E", "A"), "meter", 70),
        (meter("L", "Multiplier", "1", "1.0", ""), "meter", 70),
        (tccs("Status", "Active", "Cancelled"), "tccs", 10),
        (tccs("Status", "Active", "Expired"), "tccs", 30),
        (tccs("Buy/Sell", "Buy", "Buy"), "tccs", 30),
        (adjustments("Dr/Cr", "Debit", "Credit"), "adjustments", 10 - 20),
        (adjustments("State", "Approved", "Void"), "adjustments", 10),
    ],
)
def test_is_read(read, lines, table, total):
    assert (read(*lines, beside=[POSITIONS] * (table in ("meter", "schedules"))).total(table), read.checks()) == (
        total,
        [],
    )


@pytest.mark.parametrize(
    ("lines", "column"),
    [
        (schedule("L", "Status", "A", "R", "A"), "Status"),
        (schedule("L", "Step", "Cleared", "Dropped", "Cleared"), "Step"),
        (schedule("L", "Result", "Pending", "Pending"), "Result"),
        (schedule("L", "Status", "1", "0", "1"), "Status"),
        (schedule("I", "Side", "Buy", "Sell"), "Side"),
        (schedule("G", "Side", "1", "-1"), "Side"),
        (schedule("G", "Kind of award", "Energy", "Spinning Reserve"), "Kind of award"),
        (schedule("G", "Product", "Energy", "RRS"), "Product"),
        (schedule("L", "Duration (min)", "60", "30"), "Duration (min)"),
        (adjustments("Type", "Charge", "Payment"), "Type"),
        (schedule("G", "Num Hours", "1", "16"), "Num Hours"),
        (meter("L", "Scale", "40", "40"), "Scale"),
        (meter("L", "Flag", "", "M"), "Flag"),
        (schedule("G", "+/-", "+", "-"), "+/-"),
        (schedule("G", "Hours", "1", "16"), "Hours"),
        (meter("L", "Type", "Actual", "Forecast"), "Type"),
        (tccs("Unit", "kW", "kW"), "Unit"),
        (tccs("Ownership %", "100%", "50%"), "Ownership %"),
        (tccs("Status", "Held", "Transferred"), "Status"),
    ],
)
def test_is_refused_by_its_name_until_it_is_said_to_describe(read, lines, column):
    assert f"column {column}" in read(*lines, beside=[POSITIONS] * (column == "Side")).refusal()
    assert "ignore_columns" in read.refusal()
    assert read.file.unread.height == len(lines) - 1
    read.settings(f'[files]\nignore_columns = ["{column}"]')
    assert read(*lines).total(read.file.table) == {2: 30, 3: 70}[len(lines) - 1]


def test_a_flag_that_stands_only_beside_zeros_may_mark_them_as_missing(read):
    lines = f"{METER},Quality", "G,7/15/2024,1,5,Good", "G,7/15/2024,2,0,No Comm"
    assert "row 3, column Quality" in read(*lines).refusal()
    assert read(*lines[:2], "G,7/15/2024,2,0,Offline").total() == 5


def test_a_status_counts_in_any_table(read):
    offers = [f"NYCA,7/15/2024 1:00,7/15/2024 2:00,{row}" for row in ("5,300,Withdrawn", "7,300,Active")]
    assert read("region,interval_start,interval_end,offer_mw,offer_price,Status", *offers).total("scr_offers") == 7
    assert "column Status" in read(POSITIONS[0] + ",Status", "L,P,load,J,Cancelled").refusal()


def test_equal_blocks_of_one_file_count_once_with_a_doubt(read):
    lines = [line for number in "12" for line in (f"Meter: {number}", METER, "L,7/15/2024,1,5", "")]
    assert (read(*lines).total(), read.checks()) == (5, ["equal_rows"])
    read.settings(SUM)
    assert (read(*lines).total(), read.checks()) == (10, [])


def test_a_tcc_that_excel_saved_again_is_a_repeat(read):
    first, again = ([f"{TCC},Price,Bought", f"T,H,A,J,5,{TERM},{rest}"] for rest in ("1.50,2024-04-01", "1.5,4/1/2024"))
    assert (read(*first, beside=[again]).total("tccs"), read.checks()) == (5, [])


def test_a_reserve_award_alone_is_no_schedule(read):
    read("Position,Market,Date,HE,Product,MW", "G,DAM,07/16/2024,18,10 Min Spin,20")
    assert (list(read.tables), read.total("ancillary_awards")) == (["ancillary_awards"], 20)


def test_awards_among_schedules_are_left_out_with_a_doubt(read):
    read(*schedule("G", "Product", "Energy", "10 Min Spin", "Regulation"))
    assert (read.total("schedules"), read.checks()) == (10, ["ancillary_awards_not_read"])
    assert "column Product says '10 Min Spin'" in read.warnings


def test_a_rejected_row_is_stored_as_zero_to_replace_its_award(read):
    assert read(*schedule("L", "Status", "Rejected")).rows("schedules", "scheduled_mwh") == [("0",)]


@pytest.mark.parametrize("positions", [POSITIONS[:1], POSITIONS])
def test_a_side_that_may_be_the_other_partys_is_in_doubt(read, positions):
    assert read(*schedule("G", "Side", "Buy", "Buy"), beside=[positions]).checks() == ["direction_assumed"]


def test_the_same_bytes_are_read_anew_once_their_position_is_known(read):
    lines = schedule("G", "Side", "Sell", "Sell")
    assert read(*lines).file.reading != ""
    assert (read(*lines, beside=[POSITIONS]).file.reading, read.checks()) == ("", [])


@pytest.mark.parametrize(
    ("lines", "table", "total"),
    [
        ([f"{METER},Meter Number", "L,7/15/2024,1,5,M1", "L,7/15/2024,1,5,M2"], "meter", 10),
        ([f"{METER},Feeder", "L,7/15/2024,1,5,North", "L,7/15/2024,1,6,South"], "meter", 11),
        ([f"{SCHEDULE},Book", "L,DA,7/15/2024,1,5,East", "L,DA,7/15/2024,1,5,West"], "schedules", 10),
        ([f"{TCC},Round", f"T,H,A,J,5,{TERM},1", f"T,H,A,J,5,{TERM},2"], "tccs", 10),
        (
            ["position,from,to,base_point_mw,Turbine", *(f"G,7/15/24 1:00,7/15/24 2:00,5,{n}" for n in "12")],
            "base_points",
            10,
        ),
    ],
)
def test_rows_that_differ_in_any_column_are_no_repeats(read, lines, table, total):
    assert f"differ in {lines[0].rpartition(',')[2]}." in read(*lines).refusal()
    assert "--sum-repeats" in read.refusal()
    read.settings(SUM)
    assert (read(*lines).total(table), read.checks()) == (total, [])


SEGMENTS = [SCHEDULE, "V,DA,7/15/2024,10,7", "V,DA,7/15/2024,11,5", "V,DA,7/15/2024,11,5", "V,DA,7/16/2024,12,3"]


def test_equal_bid_segments_count_once_with_a_doubt(read):
    assert read(*SEGMENTS).total("schedules") == 7 + 5 + 3
    assert [(each.check, each.subject, each.days) for each in read.doubts] == [
        ("equal_rows", "V", (date(2024, 7, 15),))
    ]
    read.settings(SUM)
    assert (read(*SEGMENTS).total("schedules"), read.checks()) == (7 + 5 + 5 + 3, [])


def test_equal_lots_of_a_tcc(read):
    lines = TCC, f"T,H,A,J,5,{TERM}", f"T,H,A,J,5,{TERM}", f"U,H,A,J,1,{TERM}"
    assert (read(*lines).total("tccs"), read.checks()) == (6, ["equal_rows"])
    read.settings(SUM)
    assert read(*lines).total("tccs") == 11


def test_rows_that_were_pasted_or_sent_again_raise_no_doubt(read):
    header, *rows = [SCHEDULE, *(f"V,DA,7/15/2024,{he},5" for he in range(1, 25))]
    assert (read(header, *rows, *rows).total("schedules"), read.checks()) == (120, [])
    assert (read(header, *rows, beside=[[header, *rows[:3]]]).total("schedules"), read.checks()) == (120, [])
    assert (read(METER, *["L,7/15/2024,1,5"] * 2).total(), read.checks()) == (5, [])


def test_a_file_that_was_saved_again_is_not_added_to_itself(read):
    read.settings(SUM)
    again = [line.replace("7/15/2024", "2024-07-15") for line in SEGMENTS]
    assert read(*SEGMENTS, beside=[again]).total("schedules") == 7 + 5 + 5 + 3


def test_two_deals_in_the_repeated_hour_are_not_taken_for_its_two_hours(read):
    rows = [f"L,DA,11/3/2024,{he},1,{deal}" for he, deal in ("1A", "2A", "2B", "3A")]
    assert "happens twice" in read(f"{SCHEDULE},Deal", *rows).refusal()
    rows = [f"L,DA,11/3/2024,{he},1,{deal}" for he in "1223" for deal in "AB"]
    assert read(f"{SCHEDULE},Deal", *rows).rows("schedules", "scheduled_mwh") == [("2",)] * 4


def test_the_repeated_hour_is_not_added_up(read):
    read.settings(SUM)
    assert len(read(METER, *(f"L,11/3/2024,{he},1" for he in (1, 2, 2, 3))).meter()) == 4


def test_a_column_whose_heading_does_not_name_its_role_is_applied_with_a_doubt(read):
    read(*schedule("L", "Remark", "", "Cancelled by desk", ""))
    assert (read.total("schedules"), read.checks()) == (50, ["column_assumed"])


@pytest.mark.parametrize(("heading", "cells"), [("Deal ID", ("D1", "D2", "Total")), ("Side", ("Sell", "Buy", "Net"))])
def test_a_total_is_never_added_to_its_parts(read, heading, cells):
    assert (
        f"differ in {heading}" in read(*schedule("G", heading, *cells, hours=(1, 1, 1)), beside=[POSITIONS]).refusal()
    )


def test_deals_whose_ids_were_rounded_are_in_doubt(read):
    assert "rounded_id" in read(f"{SCHEDULE},Deal ID", *["L,DA,7/15/2024,1,5,1.23457E+11"] * 2).checks()


@pytest.mark.parametrize(
    ("position", "headings", "total"),
    [
        ("G", "Gen MW,Pump MW", 10 - 4),
        ("G", "Output (MWh),Charging (MWh)", 10 - 4),
        ("L", "MWh,Exported MWh", 10 - 4),
        ("G", "MWh,Exported MWh", None),
        ("L", "Import (MWh),Export (kWh)", None),
        ("L", "Delivered (MWh),Generated (MWh)", None),
    ],
)
def test_two_columns_are_netted_only_if_they_run_opposite_ways(read, position, headings, total):
    read(f"Position,Date,HE,{headings}", f"{position},7/15/2024,1,10,4", beside=[POSITIONS])
    assert read.total() == total if total else headings.split(",")[1] in read.refusal()


def blocks(header, row, *titles):
    return [line for hour, title in enumerate(titles, 1) for line in (title, header, row.format(hour), "")]


@pytest.mark.parametrize(
    "lines",
    [
        blocks(SCHEDULE, "G,DA,7/15/2024,{},10", "Sales", "Purchases"),
        blocks(SCHEDULE, "G,DA,7/15/2024,{},10", "Energy", "Bids that were not cleared"),
        blocks(SCHEDULE, "G,DA,7/15/2024,{},10", "Regulation awards"),
        blocks(SCHEDULE, "G,DA,7/15/2024,{},10", "Market: HA"),
        blocks(TCC, f"T{{}},H,A,J,5,{TERM}", "TCCs purchased", "TCCs sold"),
        blocks("Position,Date,HE,kWh", "L,7/15/2024,{},10", "kWh x 1000"),
        blocks("Position,Date,HE,kWh", "L,7/15/2024,{},10", "Meter Multiplier,40,Rate,SC9"),
    ],
)
def test_a_title_that_would_change_its_rows_is_a_doubt(read, lines):
    assert set(read(*lines).checks()) == {"title_not_applied"}


@pytest.mark.parametrize("title", ["Position L2", "Meter: L2", "Usage for the position L2"])
def test_a_block_never_takes_the_position_of_another_where_its_title_may_name_its_own(read, title):
    assert "no column position" in read(*blocks("Date,HE,MWh", "7/15/2024,{},1", "Position: L", title)).refusal()


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["All values kW", METER, "L,7/15/2024,1,5"], "says kW"),
        (["Units: GWh", METER, "L,7/15/2024,1,5"], "says GWh"),
        (["Position,Hour Beginning,Usage", ",CST,kWh", "L,7/15/2024 1:00,5"], "mentions CST"),
    ],
)
def test_a_title_or_row_of_units_is_never_passed_over(read, lines, said):
    assert said in read(*lines).refusal()


@pytest.mark.parametrize(
    ("lines", "start"),
    [
        (["Date: 7/15/2024", "Position,HE,MWh", "L,15,1"], "14:00"),
        (["Position,Date,HB,AM/PM,MWh", "L,7/15/2024,2:00,PM,1"], "14:00"),
        (["Position,Date,HB,AM/PM,MWh", "L,7/15/2024,14:00,PM,1"], "14:00"),
        (["Position,Date,HE,Interval,MW", *(f"L,7/15/2024,{n // 4 + 15},{n % 4 + 1},1" for n in range(1, 8))], "14:15"),
    ],
)
def test_a_time_in_parts(read, lines, start):
    assert read(*lines).meter()[0][0] == f"07-15 {start} EDT"


def test_a_positions_column_is_known_by_any_of_its_cells(read):
    header = "Hour Beginning,L (MWh),G (MWh)"
    assert read(header, "7/15/2024 1:00,1,1.2E-01", "7/15/2024 2:00,1,1", beside=[POSITIONS]).total() * 100 == 312
    assert "'OFF' is not a number" in read(header, "7/15/2024 1:00,1,OFF", "7/15/2024 2:00,1,1").refusal()
