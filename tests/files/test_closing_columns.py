"""In the tables that close a month, a column that tells rows apart, reverses or voids them is read or refused."""

import pytest

PAYMENTS = "payment,participant,paid_on,paid_usd"
COLLATERAL = "participant,start_date,collateral_usd"
POSITIONS = ["position,participant,kind,ptid", "L1,A,load,61761", "L2,A,load,61761"]
SUM = "[files]\nsum_repeats = true"
AT = "2024-07-15 00:00"


def payments(heading, *rows):
    return [f"{PAYMENTS},{heading}", *(f"{n},A,2024-07-0{n},{row}" for n, row in enumerate(rows, 1))]


def statement(heading, *rows):
    """Each row is a code, an amount and a cell of `heading`."""
    return [f"statement,market_day,code,total_usd,{heading}", *(f"S,2024-07-15,{row}" for row in rows)]


@pytest.mark.parametrize(
    ("lines", "total"),
    [
        (payments("Direction", "1000,Paid", "300,Received"), 1000 - 300),
        (payments("Direction", "1000,Paid", "300,Sent"), 1000 + 300),
        (payments("Direction", "-1000,Out", "300,In"), 1000 - 300),
        (payments("Payment Type", "1000,Payment", "300,Refund", "30,Void"), 1000 - 300),
        (payments("Type", "1000,Wire", "-300,Receipt"), 1000 - 300),
        (payments("Type", "1000,Wire", "300,ACH"), 1000 + 300),
        (payments("Type", "1000,Payment", "300,Payment", "300,Returned"), 1000),
        (payments("Type", "1000,Payment", "300,Payment", "-300,Reversal"), 1000),
        (payments("Payment Status", "1000,Settled", "300,Returned", "30,Reversed", "300,Sent"), 1000 + 300),
        (payments("Reversed", "1000,N", "300,Y"), 1000),
        (payments("Invoice Status", "1000,Open", "300,Cancelled"), 1000 + 300),
        (statement("Type", "804,100,Original", "804,100,Reversal", "804,120,Rebill"), 120),
        (statement("Billing Type", "804,100,Original", "804,-100,Reversal", "804,100,Rebill"), 100),
        (statement("Type", "804,-100,Original", "804,-100,Cancel", "804,-120,Rebill"), -120),
        (statement("Type", "804,100,Original", "804,-100,Cancel", "804,120,Rebill"), 120),
        (statement("Type", "804,100,Reversal", "804,-120,Rebill"), 100 - 120),
        (statement("Type", "804,100,Charge", "804,100,Reversal", "805,7,Credit", "806,9,Void"), -7),
        (statement("Type", "804,100,Original", "804,20,Adjustment"), 100 + 20),
        (statement("Side", "404,100,Buy", "204,-30,Sell"), 100 - 30),
        (statement("Version", "404,100,1", "405,20,2"), 100 + 20),
        (statement("Resource", "404,100,L1", "204,20,G1"), 100 + 20),
        (statement("Detail", "404,1,A1", "404,2,A2", "405,4,B1", "405,8,B2"), 15),
        (statement("Invoice", "404,1,W1", "404,2,W2", "405,4,W1", "405,8,W2"), 15),
        (statement("position,Unit", "404,1,G,U1", "404,2,G,U2"), 3),
    ],
)
def test_money_is_reversed_or_voided_as_its_column_says(read, lines, total):
    assert read(*lines).total(read.file.table) == total


@pytest.mark.parametrize(
    ("lines", "column", "advice", "mend", "total"),
    [
        (
            payments("Direction", "9,buy", "2,sell"),
            "Direction",
            "paid or received",
            {"buy": "paid", "sell": "received"},
            7,
        ),
        (payments("Type", "9,Wire", "2,Refund"), "Type", "paid or received", {"Wire": "paid"}, 7),
        (payments("Type", "-9,Paid", "-2,Received"), "Type", "without a sign", {",-": ","}, 7),
        (payments("Type", "9,Invoice", "2,Payment"), "Type", "Delete such", {"1,A,2024-07-01,9,Invoice": ""}, 2),
        (payments("Status", "9,Paid", "2,Pending"), "Status", "Delete the rows", {"2,A,2024-07-02,2,Pending": ""}, 9),
        (payments("Status", "9,Paid", "2,Received"), "Status", "minus sign", {"2,Received": "-2,"}, 7),
        (
            payments("Status", "9,Posted", "-9,Reversed"),
            "Status",
            "a pair",
            {",Status": ",", "Posted": "", "Reversed": ""},
            0,
        ),
        (payments("Received", "9,0", "0,2"), "Received", "minus sign", {",0,2": ",-2,0"}, 7),
        (
            statement("Direction", "1,9,Buy", "2,2,Sell"),
            "Direction",
            "charge or credit",
            {"Buy": "charge", "Sell": "credit"},
            7,
        ),
        (statement("Type", "804,100,Reversal", "804,120,Rebill"), "Type", "the sign", {",100": ",-100"}, 20),
        (statement("Version", "404,5,1", "404,6,2"), "Version", "Keep one", {"S,2024-07-15,404,5,1": ""}, 6),
        (
            statement("Stage", "404,5,Initial", "404,6,Final"),
            "Stage",
            "Keep one",
            {"S,2024-07-15,404,5,Initial": ""},
            6,
        ),
    ],
)
def test_a_refusal_names_the_column_and_its_advice_works(read, lines, column, advice, mend, total):
    assert f"column {column}: " in read(*lines).refusal() and advice in read.refusal()
    text = "\n".join(lines)
    for old, new in mend.items():
        text = text.replace(old, new)
    assert read(text).total(read.file.table) == total


@pytest.mark.parametrize(
    ("header", "row", "table"),
    [
        ("customer,hour_beginning,MWh", f"C,{AT},{{}}", "customer_meter"),
        (PAYMENTS, "1,A,2024-07-01,{}", "payments"),
        (COLLATERAL, "A,2024-07-01,{}", "collateral"),
    ],
)
@pytest.mark.parametrize("second", [5, 6])
def test_parts_are_added_up_if_asked_and_never_merged(read, header, row, table, second):
    lines = f"{header},Part", f"{row.format(5)},X", f"{row.format(second)},Y"
    assert "differ in Part" in read(*lines).refusal() and "--sum-repeats" in read.refusal()
    assert read(*lines[:2], lines[1]).total(table) == 5
    read.settings(SUM)
    assert read(*lines).total(table) == 5 + second


@pytest.mark.parametrize(
    "lines",
    [
        statement("Load Bus", "404,1,L1", "404,2,L2"),
        statement("Who", "404,1,L1", "404,2,L2", "405,0,L1", "405,0,L2"),
        ["statement,Resource,404", "S,L1,1", "S,L2,2"],
    ],
)
def test_a_statements_positions_are_known_by_their_cells(read, lines):
    assert read(*lines).total("statements") == 3 and "rename it position" in read.warnings
    assert read(*lines, beside=[POSITIONS]).rows("statements", "position", "total_usd")[:2] == [
        ("L1", "1"),
        ("L2", "2"),
    ]
    assert "not used" not in read.warnings


def test_each_such_position_has_both_of_autumns_hours(read):
    rows = (f"S,404,2024-11-03 0{hour}:00,{name},1" for hour in (0, 1, 1, 2) for name in ("L1", "L2"))
    read("statement,code,hour_beginning,Resource,total_usd", *rows, beside=[POSITIONS])
    assert len(set(read.rows("statements", "position", "hour_beginning"))) == 2 * 4


def test_what_cannot_be_added_up_is_not_sent_to_sum_repeats(read):
    claims = "claim,statement,status,recovered_usd,Credit Memo", "c,S,granted,50,M1", "c,S,granted,50,M2"
    assert "one row with their sum" in read(*claims).refusal() and "--sum" not in read.refusal()
    assert "its own id" in read(PAYMENTS, "1,A,7/1/24,5", "1,B,7/1/24,6").refusal() and "--sum" not in read.refusal()


def test_one_kind_of_collateral_does_not_replace_another(read):
    read.settings(SUM)
    lines = f"{COLLATERAL},Type", "A,2024-07-01,50,Cash", "A,2024-07-15,200,Letter of credit", "B,2024-07-02,9,Cash"
    assert "column Type: 'Cash' may stand beside" in read(*lines).refusal()
    read(*lines, "A,2024-07-01,0,Letter of credit", "A,2024-07-15,50,Cash")
    assert read.rows("collateral", "collateral_usd") == [("50",), ("250",), ("9",)]


@pytest.mark.parametrize(
    ("lines", "column"),
    [
        ([f"{COLLATERAL},Action", "A,7/1/24,50,Deposit", "A,7/2/24,20,Withdrawal"], "Action"),
        ([f"{COLLATERAL},Status", "A,7/1/24,50,Released"], "Status"),
        ([f"{COLLATERAL},Type,Status", "A,7/1/24,50,Cash,Posted", "A,7/2/24,70,Cash,Posted"], None),
        (["customer,position,Status", "C,L,Active", "D,L,Cancelled"], "Status"),
        (["customer,position,Drop Date", "C,L,", "D,L,7/1/24"], "Drop Date"),
        (["customer,position,end_date,Status", "C,L,,Active", "D,L,7/1/24,Inactive"], None),
        (["position,tag,value,Status", "L,book,x,Deleted"], "Status"),
        (["account,offset_account,charge,Active", "1,2,,Y", "3,2,lbmp,N"], "Active"),
    ],
)
def test_a_row_that_may_have_ended_does_not_count_in_silence(read, lines, column):
    read(*lines)
    assert f"column {column}: " in read.refusal() if column else not read.report.refused
