"""The forms in which traders keep a blotter, and what is refused in them."""

import pytest
from xlsxwriter import Workbook

from blotters import FALL, PLAIN, D, Read

BIDS = [("P:N.Y.C.:supply", "07-15 14:00 EDT", 10), ("P:WEST:load", "07-15 15:00 EDT", 4)]
HOURS = ",".join(f"HE{hour}" for hour in range(1, 25))


def beside(heading, first, second):
    return [f"{PLAIN},{heading}", f"{D},15,J,inc,10,{first}", f"{D},16,A,dec,4,{second}"]


FORMS = {
    "one time": ["Hour Beginning,Location,Inc/Dec,MWh", f"{D} 14:00,NYC,VS,10", f"{D} 15:00,West,VL,4"],
    "sell and buy": ["Market,Date,HB,PTID,B/S,Awarded", f"DAM,{D},14,61761,Sell,10", f"DA,{D},15,61752,BUY,4"],
    "a type": ["Date,HE,Node,Type,Qty", f"{D},15,J,Virtual Supply,10", f"{D},16,Zone A,virtual_load,4"],
    "any heading": ["Date,HE,Zone,What,MW", f"{D},15,J,Gen,10", f"{D},16,A,Demand,4"],
    "equal segments": [PLAIN, f"{D},15,J,offer,5", f"{D},16,A,bid,4", f"{D},15,J,offer,5"],
    "a name beside the PTID": [
        *("Date,HE,PTID,Name,Zone,Side,MW", f"{D},15,61761,N.Y.C.,J,inc,10", f"{D},16,61752,WEST,A,dec,4")
    ],
    "all that describes": [
        "Trade Date,Flow Date,HE,Zone,Side,Bid MW,Cleared MW,Bid Price,DA LMP,Trader,Strategy,Deal ID,Status,Notes,P&L",
        f"7/14/2025,{D},15,J,INC,20,6,31.50,40,Al,Long,7,Partially Cleared,sell,(12.00)",
        f"7/14/2025,{D},15,J,INC,4,4,30.00,40,Al,Short,7,Cleared,,5",
        f"7/14/2025,{D},16,A,DEC,4,4,50.00,40,Bo,Short,8,Cleared,cleared,5",
    ],
    "a column for each hour": [
        f"Date,Zone,Side,{HOURS},Total",
        f"{D},J,inc{',' * 15}10{',' * 10}10",
        f"{D},A,dec{',' * 16}4{',' * 9}4",
    ],
    "a column for each side": ["Date,HE,Zone,INC MW,DEC MW", f"{D},15,J,10,0", f"{D},16,A,,4"],
    "cleared sides beside bid ones": [
        *("Date,HE,Zone,INC Bid MW,DEC Bid MW,INC Cleared MW,DEC Cleared MW", f"{D},15,J,30,9,10,", f"{D},16,A,9,9,,4")
    ],
    "a column for each zone": ["Date,HE,Side,WEST,N.Y.C.,Total", f"{D},15,inc,,10,10", f"{D},16,dec,4,-,4"],
    "a column for each zone and side": ["Date,HE,NYC INC,NYC DEC,DEC West", f"{D},15,10,,", f"{D},16,,,4"],
    "a block for each zone": [
        *("Zone J", "Date,HE,Side,MW", f"{D},15,inc,10", "", "Zone: WEST", "Date,HE,Side,MW", f"{D},16,dec,4")
    ],
    "a title": ["Virtuals", f"Flow Date: {D}", "", "HE,Node,Inc/Dec,Cleared MW", "15,J,inc,10", ",,,", "16,A,dec,4"],
    "a flow date in the title": [f"Flow Date: {D}", f"Trade {PLAIN}", "7/14/2025,15,J,inc,10", "7/14/2025,16,A,dec,4"],
    "hours that stand ready": [PLAIN, f"{D},14,J,,", f"{D},15,J,inc,10", f"{D},16,A,dec,4", f"{D},17,A,,0"],
    "a side called position": ["Date,HE,Zone,Position,MW", f"{D},15,J,INC,10", f"{D},16,A,DEC,4"],
    "what was executed": ["Date,HE,Zone,Side,Qty,Executed Qty", f"{D},15,J,inc,30,10", f"{D},16,A,dec,9,4"],
    "what was won": ["Date,HE,Zone,Side,MW,MW Won", f"{D},15,J,inc,30,10", f"{D},16,A,dec,9,4"],
    "one quantity twice": [f"{PLAIN},Net MWh,Spread ($/MWh)", f"{D},15,J,inc,10,10.00,20", f"{D},16,A,dec,4.0,-4,20"],
    "the day that it is for": [f"{PLAIN},For Date", f"7/14/2025,15,J,inc,10,{D}", f"7/14/2025,16,A,dec,4,{D}"],
    "the day of a change": beside("Last Updated", "7/16/2025", "7/16/2025"),
    "a participant of its own": beside("Participant", "P", ""),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_blotter_is_read_as_it_is_kept(desk, form):
    read = Read(desk, FORMS[form])
    assert (read.bids(), read.warnings) == (BIDS, "")
    assert sorted(read.tables["positions"]["position"]) == [position for position, *_ in BIDS]


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (
            [*beside("Status", "Cleared", "Cleared"), f"{D},15,J,inc,9,Rejected", f"{D},1,K,inc,,Not Cleared"],
            "not count",
        ),
        ([*beside("Cleared", "Y", "Y"), f"{D},15,J,inc,9,N"], "not count"),
        ([*beside("Segment", "1", "1"), f"{D},15,J,inc,10,Total", f"{D},,J Total,,10,", "Total,,,,14,"], "a total"),
        ([PLAIN, f"{D},15,J,inc,10", f"{D},16,A,dec,-4"], "the sign is read as showing that side"),
        ([f"Trade {PLAIN}", f"{D},15,J,inc,10", f"{D},16,A,dec,4"], "Trade Date is read as the day of the hours"),
    ],
)
def test_what_changes_a_row_is_said(desk, lines, said):
    read = Read(desk, lines)
    assert (read.bids(), read.doubts) == (BIDS, [])
    assert said in read.warnings


@pytest.mark.parametrize(
    "lines", [["Date,HE,Zone,Net MW", f"{D},15,J,10", f"{D},16,A,-4"], ["Date,HE,J,A", f"{D},15,10,0", f"{D},16,,(4)"]]
)
def test_the_option_says_which_sign_is_supply(desk, lines):
    assert Read(desk, lines, supply_sign="positive").bids() == BIDS
    assert [bid[0] for bid in Read(desk, lines, supply_sign="negative").bids()] == ["P:N.Y.C.:load", "P:WEST:supply"]


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ([PLAIN, f"{D},15,J,inc,1", f"{D},16,J,long,1"], "row 3, column Side: 'long' is not a side. Write supply, inc"),
        ([PLAIN, f"{D},15,J,,1"], "row 2, column Side: '' is not a side"),
        ([PLAIN, f"{D},15,Zone Z,inc,1"], "row 2, column Zone: 'Zone Z' is not a PTID"),
        ([PLAIN, f"{D},15,99999,inc,1"], "row 2, column Zone: '99999' is not the PTID"),
        ([PLAIN, f"{D},15,J,inc,1", f"{D},15,J,inc,"], "row 3, column MW: it is empty"),
        ([PLAIN, f"{D},15,J,inc,5", f"{D},15,J,inc,-1"], "row 3, column MW: it is negative beside a side"),
        ([PLAIN, f"{D},15,J,inc,-5", f"{D},15,J,dec,-1"], "negative beside a side"),
        (["Date,HE,Zone,MW", f"{D},15,J,-1"], "--supply-sign positive"),
        (["Date,HE,Zone,MW", f"{D},15,J,1"], "looks like meter"),
        (["Date,HE,Zone,Side,Bid MW", f"{D},15,J,inc,1"], "nothing says what cleared"),
        (beside("Type", "Sell", "Sell"), "row 3, column Type: 'Sell' disagrees with column Side"),
        (beside("PTID", "61761", "61757"), "'A' disagrees with column PTID"),
        (beside("Status", "Cleared", "Partial"), "'Partial' does not say whether the row counts"),
        (beside("Action", "New", "Reversal"), "may undo another row"),
        (beside("Cleared %", "100%", "50%"), "may say how much cleared"),
        (beside("ISO", "NYISO", "PJM"), "row 3, column ISO: 'PJM' is not NYISO"),
        (["Date,HE,Where,Side,MW", f"{D},15,J,inc,1"], "a blotter of virtuals, but has no location"),
        (["Date,HE,Zone,Side,Megs", f"{D},15,J,inc,1"], "a blotter of virtuals, but has no quantity"),
        (["Date,HE,WEST,NYC", f"{D},15,1,-1"], "add --supply-sign"),
        (beside("Cleared?", "Yes", ""), "row 3, column Cleared?: '' does not say whether the bid cleared"),
        (["Trade Date,For,HE,Zone,Side,MW", f"7/14/2025,{D},15,J,inc,1"], "head the column Flow Date"),
        ([f"{PLAIN},Delivery", f"7/14/2025,15,J,inc,1,{D}"], "row 2, column Delivery: '7/15/2025' may be the day"),
        (beside("DA MW", "10", "2"), "row 3, column DA MW: '2' may be what cleared"),
        (beside("MW 2", "5", ""), "row 2, column MW 2: '5' may be what cleared, or another segment"),
        (beside("MW Done", "5", "4"), "row 2, column MW Done: '5' may be what cleared"),
        ([f"{PLAIN},Price,MW,Price", f"{D},15,J,inc,10,30,5,40"], "another segment"),
        (["Date,HE,Zone,Side,Cleared MW,Cleared MW.1", f"{D},15,J,inc,10,5"], "another segment"),
        ([PLAIN, f"{D},15,J,inc,1", ",16,J,inc,1"], "row 3, column Date: it is empty"),
        (["Date,HE,Zone,Position,MW", f"{D},1,J,INCC,1", f"{D},2,J,INC,1"], "row 2, column Position: 'INCC' is not a"),
        (beside("Version", "1", "2"), "may restate another row"),
        (beside("Deal Type", "Virtual", "Physical"), "may be no virtual"),
        (beside("Market", "DA", "RT"), "'RT' is not one of DA, HA"),
        ([*beside("Segment", "1", "1"), f"{D},15,J,inc,11,Total"], "is not their sum"),
        ([PLAIN, f"{FALL},1,J,inc,1", f"{FALL},1,J,inc,1", f"{FALL},2,J,inc,1", f"{FALL},2,J,inc,1"], "happens twice"),
    ],
)
def test_what_is_unclear_is_named(desk, lines, said):
    assert said in Read(desk, lines).refusal


@pytest.mark.parametrize(
    "lines",
    [
        ["Date,Zone,Side,HE1,HE2,HE2,HE3", f"{FALL},J,inc,,1,,", f"{FALL},J,inc,,1,,", f"{FALL},A,dec,,,3,"],
        ["Date,Zone,Side,HE1,HE2,HE2*,HE3", f"{FALL},J,inc,,2,,", f"{FALL},A,dec,,,3,", f"{D},A,dec,,,,"],
        ["Date,HE,NYC INC,WEST DEC", f"{FALL},1,,", f"{FALL},2,2,", f"{FALL},2,,3", f"{FALL},3,,"],
    ],
)
def test_a_grid_may_leave_either_repeated_hour_empty(desk, lines):
    assert Read(desk, lines).bids() == [
        ("P:N.Y.C.:supply", "11-02 01:00 EDT", 2),
        ("P:WEST:load", "11-02 01:00 EST", 3),
    ]


def test_the_repeated_hour_is_marked_once_for_the_whole_file(desk):
    rows = f"{FALL},2,J,inc,1", f"{FALL},2,J,inc,1", f"{FALL},2*,J,inc,4", f"{FALL},2,A,dec,8"
    assert Read(desk, [PLAIN, *rows]).bids() == [
        ("P:N.Y.C.:supply", "11-02 01:00 EDT", 2),
        ("P:N.Y.C.:supply", "11-02 01:00 EST", 4),
        ("P:WEST:load", "11-02 01:00 EDT", 8),
    ]


@pytest.mark.parametrize(
    ("header", "sheets"),
    [
        ("Side", {"NYC": ("inc", 15, 10), "Zone A": ("dec", 16, 4)}),
        ("Zone", {"INC": ("J", 15, 10), "DEC": ("A", 16, 4)}),
    ],
)
def test_a_sheets_name_gives_its_zone_or_side(desk, header, sheets):
    with Workbook(path := desk.folder / "book.xlsx") as book:
        for name, row in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["Date", header, "HE", "MW"])
            sheet.write_row(1, 0, [D, *row])
    read = Read(desk, path)
    assert (read.bids(), read.warnings) == (BIDS, "")


def test_files_that_overlap_are_never_doubled(desk):
    day = [PLAIN, f"{D},15,J,inc,5", f"{D},15,J,inc,5"]
    month = [*day, f"{D},16,A,dec,4", "7/16/2025,1,J,inc,1"]
    read = Read(desk, day, month)
    assert (read.bids(), read.doubts) == (sorted([*BIDS, ("P:N.Y.C.:supply", "07-16 00:00 EDT", 1)]), [])
    assert "--sum-repeats" in Read(desk, day[:2], month).refusal
    assert Read(desk, day[:2], [PLAIN, *month[2:4]], sum_repeats=True).bids() == BIDS
    assert Read(desk, [*day, f"{D},1,K,inc,1"], month).doubts == ["equal_rows"]


def test_a_file_that_names_positions_is_read_as_before(desk):
    positions = ["position,participant,kind,ptid", "G,P,generator,61761", "WEST,P,load,61752"]
    schedule = [f"Position,Market,{PLAIN}", f"G,DA,{D},15,J,Buy,10"]
    assert Read(desk, positions, schedule).bids() == [("G", "07-15 14:00 EDT", -10)]
    meter = ["Date,HE,WEST (MWh)", f"{D},15,3"]
    assert "meter" in Read(desk, positions, meter).tables
    assert "also a position's id" in Read(desk, positions, meter, supply_sign="positive").refusal


@pytest.mark.parametrize(
    ("ids", "lines"),
    [
        (("NYC Load", "LONGIL Load"), ["Date,HE,NYC Load (MWh),LONGIL Load (MWh)", f"{D},15,3,4"]),
        (("NYC Load", "NYC Gen"), ["Date,HE,NYC Load (MWh),NYC Gen (MWh)", f"{D},15,3,4"]),
        (("WEST", "CAPITL"), ["Date,HE,Type,WEST (MWh),CAPITL (MWh)", f"{D},15,Load,3,4"]),
        (("L1", "L2"), ["Date,HE,Type,L1 (MWh),L2 (MWh)", f"{D},15,Supply,3,4"]),
        (("Load", "Gen"), ["Date,HE,Zone,Position,MWh", f"{D},15,J,Load,3", f"{D},15,J,Gen,4"]),
    ],
)
def test_meters_whose_ids_look_like_a_blotters_words_stay_meters(desk, ids, lines):
    positions = ["position,participant,kind,ptid", *(f"{each},P,load,61761" for each in ids)]
    read = Read(desk, positions, lines)
    assert sorted(read.tables["meter"].select("position", "meter_mw").rows()) == sorted(zip(ids, (3, 4), strict=True))
    assert "schedules" not in read.tables


def test_loads_by_zone_are_no_virtuals_and_a_trader_may_have_loads(desk):
    assert "is no position" in Read(desk, ["Date,HE,NYC Load (MWh),LONGIL Load (MWh)", f"{D},15,3,4"]).refusal
    positions = ["position,participant,kind,ptid", "WEST,P,load,61752"]
    assert Read(desk, positions, FORMS["a column for each zone"]).bids() == BIDS


@pytest.mark.parametrize(
    ("heading", "cells", "doubted"),
    [
        ("Deal ID", ("7", "7"), True),
        ("Deal ID", ("7", "8"), False),
        ("Deal ID,Segment", ("7,1", "7,2"), False),
        ("Deal ID,Bid Price", ("7,30", "7,40"), False),
        ("Bid ID", ("7", "7"), False),
        ("Notes", ("", "Al cancelled this one"), True),
        ("Notes", ("", "hot day"), False),
    ],
)
def test_a_row_that_may_not_stand_counts_with_a_doubt(desk, heading, cells, doubted):
    read = Read(desk, [f"{PLAIN},{heading}", f"{D},15,J,inc,6,{cells[0]}", f"{D},15,J,inc,4,{cells[1]}"])
    assert (read.bids(), read.doubts) == (BIDS[:1], ["trade_in_doubt"] * doubted)


def test_schedules_of_positions_called_like_sides_need_no_participant(desk):
    lines = ["Date,HE,Position,Zone,Market,Scheduled MWh", f"{D},1,VL,A,DA,5", f"{D},1,VS,A,DA,4"]
    assert [bid[0] for bid in Read(desk, lines, participant=None).bids()] == ["VL", "VS"]
