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
        (schedule("L", "Remark", "", "Cancelled by desk", ""), "schedules", 50),
        (schedule("L", "Cleared", "Y", "N", "Y"), "schedules", 50),
        (schedule("L", "Include", "Y", "N", "Y"), "schedules", 50),
        (schedule("G", "Type", "Offer", "Bid", "Offer"), "schedules", 10 - 20 + 40),
        (schedule("L", "Is Deleted", "false", "true", "false"), "schedules", 50),
        (schedule("L", "Status", "Final", "Approved", "Confirmed"), "schedules", 70),
        (schedule("L", "Status", "Stage 4", "Stage 4", "Stage 4"), "schedules", 70),
        (schedule("G", "Product", "Energy", "10 Min Spin", "Regulation"), "schedules", 10),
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
        (schedule("L", "Step", "Cleared", "Lost", "Cleared"), "Step"),
        (schedule("L", "Result", "Pending", "Pending"), "Result"),
        (schedule("L", "Status", "1", "0", "1"), "Status"),
        (schedule("I", "Side", "Buy", "Sell"), "Side"),
        (schedule("G", "Side", "1", "-1"), "Side"),
        (schedule("G", "Kind of award", "Energy", "Spinning Reserve"), "Kind of award"),
        (schedule("G", "Product", "Energy", "RRS"), "Product"),
        (schedule("L", "Duration (min)", "60", "30"), "Duration (min)"),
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
    assert (read.tables, read.file.outcome) == ({}, "passed over")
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
