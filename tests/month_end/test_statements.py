"""Codes compared by themselves, the tie-out, claims, carrying and stored statements."""

import shlex
from decimal import Decimal

import duckdb
import openpyxl
import pytest

from nysettle import api
from support import Desk, hourly_meter, hours, read_csv, schedule

pytestmark = pytest.mark.slow

DAYS = ("2024-07-30", "2024-07-31")
PERIOD = "..".join(DAYS)
HOURS = [hour for day in DAYS for hour in hours(day)]
CODES = [
    "code,charge,market,part,sign",
    *("204,lbmp,DA,total,-1", "404,lbmp,DA,energy,1", "405,lbmp,DA,loss,1", "406,lbmp,DA,congestion,1"),
    *("804,not_settled,,,1", "900,not_settled,,,-1"),
]
HEADER = "statement,participant,position,code,hour_beginning,market_day,total_usd"
LOAD, PLANT = "O'Neil load", "G"


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    """Each hour the price is $30: 24 of energy, 2 of losses and 4 of congestion, and everyone keeps to the schedule.

    ACME's load takes 10 MWh: 240 + 20 + 40. Its plant makes 20, and is paid 600.
    """
    desk = Desk(tmp_path_factory.mktemp("statements"))
    desk.write("positions.csv", "position,participant,kind,ptid", f"{LOAD},ACME,load,61761", "G,ACME,generator,61752")
    for day in DAYS:
        desk.prices(day, day_ahead=lambda ptid, at: (30, 2, -4))
        desk.write(f"meter-{day}.csv", *hourly_meter(LOAD, 10, day), *hourly_meter(PLANT, 20, day)[1:])
        desk.write(f"schedules-{day}.csv", *schedule(LOAD, 10, day), *schedule(PLANT, 20, day)[1:])
    desk.write("codes.csv", *CODES)
    desk.ingest(desk.folder / "files")
    desk.settle(PERIOD)
    return desk


@pytest.fixture
def acme(settled, copied):
    return copied(settled)


def bill(errors=(), name="July", more=()):
    """The right statement, but for `errors`: dollars to add, or None to leave the row out, by code and hour."""
    right = {"204": (PLANT, 600), "404": (LOAD, 240), "405": (LOAD, 20), "406": (LOAD, 40)}
    rows = [
        f"{name},ACME,{position},{code},{hour},,{usd + Decimal(error)}"
        for number, hour in enumerate(HOURS)
        for code, (position, usd) in right.items()
        if (error := dict(errors).get((code, number), 0)) is not None
    ]
    return [HEADER, *rows, *(f"{name},{row}" for row in more)]


def reconcile(desk, statement, *options, status=4):
    return desk.run("reconcile", PERIOD, statement, "--format", "csv", *options, status=status)


def unmatched(ran, *columns):
    return sorted(tuple(row[name] for name in columns) for row in ran.rows() if row["status"] != "match")


def sheet(path, name):
    header, *rows = openpyxl.load_workbook(path)[name].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_two_errors_that_offset_in_two_codes_of_one_hour_are_both_found(settled, desk):
    errors = {("404", 14): 500, ("406", 14): -500, ("204", 3): 7, ("405", 3): 7}
    ran = reconcile(settled, desk.write("s.csv", *bill(errors)))
    assert unmatched(ran, "code", "position", "hour_start", "change_usd") == [
        ("204", PLANT, HOURS[3], "-7.00"),
        ("404", LOAD, HOURS[14], "500.00"),
        ("405", LOAD, HOURS[3], "7.00"),
        ("406", LOAD, HOURS[14], "-500.00"),
    ]
    assert len(ran.rows()) == 4 * 48 and "merged" not in ran.err


@pytest.mark.parametrize("load_kind", ["load", ""])
def test_a_kind_keeps_codes_apart_where_rows_name_no_position(settled, desk, load_kind):
    kinds = ["position_kind", "generator", *[load_kind] * 3, "", ""]
    codes = desk.write("codes.csv", *(f"{row},{kind}" for row, kind in zip(CODES, kinds, strict=True)))
    rows = [row.replace(f",{LOAD},", ",,").replace(",G,", ",,") for row in bill({("204", 5): 9, ("404", 5): 9})]
    ran = reconcile(settled, desk.write("s.csv", *rows), "--codes", codes)
    assert unmatched(ran, "code", "change_usd") == [("204", "-9.00"), ("404", "9.00")]


def test_codes_that_still_claim_the_same_cents_are_named_as_merged(settled, desk):
    rows = [row.replace(f",{LOAD},", ",,").replace(",G,", ",,") for row in bill()]
    ran = reconcile(settled, desk.write("s.csv", *rows), status=0)
    assert {(row["code"], row["merged"], row["ours_usd"]) for row in ran.rows()} == {
        ("204+404+405+406", "true", "-300.00")
    }
    assert "so they are merged in 48 lines: 204+404+405+406" in ran.err


def test_a_stray_row_merges_only_its_own_hour(settled, desk):
    rows = bill({("404", 9): 5, ("405", 9): -5}, more=[f"ACME,{LOAD},204,{HOURS[2]},,1"])
    assert unmatched(reconcile(settled, desk.write("s.csv", *rows)), "code", "change_usd") == [
        ("204+404+405+406", "-1.00"),
        ("404", "5.00"),
        ("405", "-5.00"),
    ]


def test_what_the_statement_lacks_is_under_the_code_that_should_bill_it(settled, desk):
    errors = {("204", 1): None, ("405", 2): None, **{("406", hour): None for hour in range(48)}}
    found = unmatched(reconcile(settled, desk.write("s.csv", *bill(errors))), "status", "code", "part", "change_usd")
    assert found == [
        ("only_ours", "204", "total", "600.00"),
        ("only_ours", "405", "loss", "-20.00"),
        *[("only_ours", "406", "congestion", "-40.00")] * 48,
    ]


def test_it_ties_out_on_screen_and_in_the_workbook(settled, desk):
    more = [f"ACME,,804,,{DAYS[0]},75.25", "ACME,,804,,2024-08-01,1000", f"BOLT,,804,,{DAYS[0]},3"]
    statement = desk.write("s.csv", *bill({("404", 1): 100, ("405", 1): "0.01"}, more=more))
    options = "--participant", "ACME", "--tolerance", "0.01", "--out", desk.folder / "d.xlsx"
    screen = settled.run("reconcile", PERIOD, statement, *options, status=4).out
    wanted = {
        "Our matching total": "-14400.00",  # 48 hours of 300 − 600
        "Differences": "100.01",
        "  of which within the tolerance": "0.01",
        "Codes that we do not compute": "75.25",
        "Statement total": "-14224.74",
        "Signs that the codes turn round": "57600.00",  # twice 48 hours of 600
        "Rows of other days or participants": "1003.00",
        "All its rows, as written": "44378.26",  # 48 × 900 + 100.01 + 1078.25
    }
    assert dict(map(str.rstrip, line.rsplit(" ", 1)) for line in screen.splitlines()[-8:]) == wanted
    assert screen.splitlines()[3].split()[-4:] == ["-14400.00", "-14224.74", "100.01", "75.25"]
    in_workbook = {row["tie_out"]: f"{row['total_usd']:.2f}" for row in sheet(desk.folder / "d.xlsx", "Tie-out")}
    assert in_workbook == wanted


def test_claims_have_their_amount_evidence_and_deadline(settled, desk):
    errors = {("404", hour): 24 for hour in (22, 23, 24, 30)} | {("404", 25): -480, ("405", 23): 2}
    errors |= {(code, hour): "0.01" for code in ("204", "406") for hour in range(0, 48, 2)} | {("406", 0): "0.02"}
    statement = desk.write("s.csv", *bill(errors))
    claims = reconcile(settled, statement, "--show", "claims").rows()
    assert [(c["claim"], c["cause"], c["lines"], c["amount_usd"]) for c in claims] == [
        (f"404/{LOAD}/2024-07-31T01", "sign", "1", "-480.00"),
        (f"404/{LOAD}/2024-07-30T22", "", "3", "72.00"),
        (f"404/{LOAD}/2024-07-31T06", "", "1", "24.00"),
        (f"405/{LOAD}/2024-07-30T23", "", "1", "2.00"),
        ("rounding/ACME/2024-07", "rounding", "48", "0.01"),
    ]
    # The fifth business day after Thursday 1 August is the 8th.
    assert {claim["last_day_to_file"] for claim in claims} == {"2025-01-08"}
    rows, command = claims[1]["evidence"].split(" Ours: ")
    assert rows == "Statement rows 91, 95, 99."
    assert "300.00" in settled.run(*shlex.split(command)[1:]).out
    assert {row["claim"] for row in reconcile(settled, statement).rows()} == {"", *(c["claim"] for c in claims)}


def test_every_unknown_code_is_named(settled, desk):
    rows = bill(more=[f"ACME,,777,,{DAYS[0]},1", f"ACME,,778,,{DAYS[0]},1", f"ACME,,804 Uplift,,{DAYS[0]},1"])
    ran = reconcile(settled, desk.write("s.csv", *rows), status=1)
    assert "row 194: '777' is not" in ran.err and "Nor is '778'." in ran.err and not ran.out


def test_carried_codes_make_the_books_whole_and_then_match(acme):
    other = [f"ACME,,804,,{DAYS[0]},75.25", f",G,900,{HOURS[30]},,10", f",G,900,{HOURS[31]},,2.50"]
    other += [f",G,900,{HOURS[0]},,4", f",G,900,{HOURS[1]},,-4"]
    first, carry = acme.write("first.csv", *bill(more=other)), acme.folder / "carry.csv"
    reconcile(acme, first, "--carry", carry, status=0)
    acme.ingest(carry), acme.settle("--stale")
    assert acme.query(
        "SELECT market_day, position, charge, total_usd FROM charges WHERE other_usd <> 0 ORDER BY 1"
    ) == [
        (DAYS[0], "ACME", "code_804", "75.25"),
        (DAYS[1], "G", "code_900", "-12.50"),
    ]
    ran = reconcile(acme, first, status=0)
    assert not unmatched(ran, "code") and "(of which carried 62.75)" in ran.err
    assert sorted(row["code"] for row in ran.rows() if row["carried"] == "true") == ["804", "900", "900"]

    # The next version moves the one amount to another day, and the next carry takes the first one's place.
    second = acme.write("second.csv", *bill(more=[f"ACME,,804,,{DAYS[1]},80", *other[1:]]))
    ran = reconcile(acme, second, "--carry", carry)
    assert unmatched(ran, "status", "code", "cause") == [("not_settled", "804", ""), ("only_ours", "804", "carried")]
    assert f"'code_804/ACME/{DAYS[0]}' from 75.25 to 0.00" in ran.err and not any(row["claim"] for row in ran.rows())
    acme.ingest(carry), acme.settle("--stale")
    assert acme.usd("charge = 'code_804'") == "80.00" and not unmatched(reconcile(acme, second, status=0), "code")


def test_a_code_carried_for_a_month_is_not_carried_again_for_one_of_its_days(acme):
    month = acme.write("month.csv", "participant,code,month,total_usd", "ACME,804,2024-07,310")
    acme.run("reconcile", "2024-07", month, "--carry", carry := acme.folder / "carry.xlsx", status=4)
    acme.ingest(carry)
    assert acme.query("SELECT start_date, end_date, amount_usd FROM adjustments") == [
        ("2024-07-01", "2024-07-31", "310.00")
    ]
    week = acme.write("week.csv", *bill(more=[f"ACME,,804,,{DAYS[0]},10"]))
    assert "carried twice" in reconcile(acme, week, "--carry", acme.folder / "again.csv", status=2).err
    assert "cannot be written" in reconcile(acme, week, "--carry", week, status=2).err


def test_a_month_is_not_carried_for_one_of_its_two_holders(acme):
    acme.add(
        "position,participant,kind,ptid,start_date,end_date",
        *(f"G,ACME,generator,61752,2024-07-01,{DAYS[0]}", f"G,BETA,generator,61752,{DAYS[1]},"),
    )
    acme.ingest(*acme.prices("2024-07-01"), acme.write("first.csv", *schedule(PLANT, 20, "2024-07-01")))
    acme.settle("2024-07-01", "--estimate"), acme.settle("--stale")
    head, carry = "position,code,month,market_day,total_usd", acme.folder / "carry.csv"
    ran = acme.run(
        "reconcile", "2024-07", acme.write("month.csv", head, "G,804,2024-07,,310"), "--carry", carry, status=2
    )
    assert "row 2 does not say who pays '804'" in ran.err and not carry.exists()
    days = acme.write("days.csv", head, f"G,804,,{DAYS[0]},10", f"G,804,,{DAYS[1]},20")
    acme.run("reconcile", "2024-07", days, "--carry", carry, status=4)
    assert [(row["participant"], row["amount_usd"]) for row in read_csv(carry)] == [
        ("ACME", "10.00"),
        ("BETA", "20.00"),
    ]


def test_a_rebill_of_some_hours_leaves_the_others_in_the_accuracy(acme):
    accuracy = "SELECT lines, matched_lines, differences_usd FROM charge_accuracy"
    acme.add(*bill({("404", 0): 7, ("404", 20): 3, ("404", 47): 9}))
    acme.add(HEADER, *(f"Rebill,ACME,{LOAD},404,{HOURS[number]},,240" for number in (0, 47)))
    assert acme.query(accuracy) == [("192", "191", "3.00")]
    # A day's row stands for its 24 hours, and for no others.
    acme.add(HEADER, f"Final,ACME,{LOAD},404,,{DAYS[0]},{24 * 240}")
    assert acme.query(accuracy) == [("169", "169", "0.00")]


def test_a_rebill_of_one_market_leaves_the_other_in_the_accuracy(acme):
    head = "statement,position,code,market,hour_beginning,total_usd"
    acme.add(head, f"July,G,lbmp,DA,{HOURS[0]},-600", f"July,G,lbmp,RT,{HOURS[0]},5")
    acme.add(head, f"Rebill,G,lbmp,RT,{HOURS[0]},0")
    assert acme.query("SELECT matched_lines, statement_usd FROM charge_accuracy") == [("2", "-600.00")]


def test_stored_statements_their_versions_disputes_and_accuracy(acme, caplog):
    errors = {("404", 14): 500, ("406", 14): -500, ("405", 2): None, ("204", 7): 1}
    acme.add(*bill(errors))
    assert len(unmatched(reconcile(acme, "July"), "code")) == 4
    with duckdb.connect(acme.warehouse / "settlement.duckdb", read_only=True) as plain:
        assert plain.sql("SET TimeZone = 'Asia/Kolkata'; SELECT matched_lines FROM charge_accuracy").fetchall() == [
            (188,)
        ]
    accuracy = "SELECT month, charge, lines, matched_lines, matched_share, differences_usd FROM charge_accuracy"
    assert acme.query(accuracy) == [("2024-07-01", "lbmp", "192", "188", "0.979167", "1021.00")]
    granted, open_ = f"404/{LOAD}/2024-07-30T14", "204/G/2024-07-30T07"
    acme.add("claim,statement,status,recovered_usd", f"{granted},July,granted,500", f"{open_},July,filed,")
    acme.add(*bill({("204", 7): 1}, more=[f"ACME,,804,,{DAYS[0]},5"]))

    claims = api.reconcile(PERIOD, "July", warehouse=acme.warehouse, show="claims")
    assert claims.select("claim", "dispute", "amount_usd").rows() == [(open_, "filed", Decimal(-1))]
    assert f"start at another time: '{granted}' (granted)" in caplog.text
    assert acme.query(accuracy) == [("2024-07-01", "lbmp", "192", "191", "0.994792", "1.00")]
    assert len(unmatched(reconcile(acme, "July@1"), "code")) == 4

    ran = reconcile(acme, "July", "--against", "July@1", "--out", acme.folder / "versions.xlsx")
    assert unmatched(ran, "status", "code", "against_usd", "change_usd") == [
        ("differs", "404", "740.00", "-500.00"),
        ("differs", "406", "-460.00", "500.00"),
        ("only_statement", "405", "", "20.00"),
        ("only_statement", "804", "", "5.00"),
    ]
    assert len(sheet(acme.folder / "versions.xlsx", "Other statement's rows")) == 2
    assert "Did you mean 'July'?" in reconcile(acme, "Juli", status=2).err
    assert "no version 3" in reconcile(acme, "July@3", status=2).err

    # A true-up under another name is the ISO's last word on those days.
    again = reconcile(acme, acme.write("again.csv", *bill(errors, "Rebill")), "--show", "claims").rows()
    assert [(c["dispute"], c["recovered_usd"]) for c in again if c["claim"] == granted] == [
        ("not filed here; granted on July", "")
    ]
    acme.add(*(row.replace(",404,", ",404 DAM Energy,") for row in bill(name="July true-up")))
    assert acme.query(accuracy) == [("2024-07-01", "lbmp", "192", "192", "1.000000", "0.00")]
    # So is a month's total for a code that was billed by the hour: 48 hours of $20.
    acme.add("statement,position,code,month,total_usd", f"July final,{LOAD},405,2024-07,960")
    assert acme.query("SELECT lines, matched_lines, ours_usd FROM charge_accuracy") == [("145", "145", "-14400.00")]
    assert acme.query("SELECT DISTINCT status FROM day_status") == [("published",)]


def test_two_statements_are_compared_as_finely_as_both_allow(settled, desk):
    hourly = desk.write("hourly.csv", *bill({("404", 1): 5, ("404", 30): -5}))
    daily = [f"{code},{day},{24 * usd}" for day in DAYS for code, usd in (("204", 600), ("404", 240), ("405", 20))]
    other = desk.write("daily.csv", "code,market_day,total_usd", *daily, f"999,{DAYS[0]},8")
    ran = reconcile(settled, hourly, "--against", other)
    assert [row for row in unmatched(ran, "status", "code", "market_day", "change_usd") if row[1] != "406"] == [
        ("differs", "404", DAYS[0], "5.00"),
        ("differs", "404", DAYS[1], "-5.00"),
        ("only_against", "999", DAYS[0], "-8.00"),
    ]
    assert "keep the sign that they are written with: '999'" in ran.err
    assert "Statement total" in settled.run("reconcile", PERIOD, hourly, "--against", other, status=4).out
    assert "no version, carry or claims" in reconcile(settled, hourly, "--against", other, "--version", 1, status=2).err


def test_two_statements_may_each_be_the_finer_on_some_day(settled, desk):
    def statement(name, coarse, fine):
        rows = (f"S,ACME,{position},404,{fine} 03:00,,100" for position in ("L", "M"))
        return desk.write(name, HEADER, f"S,ACME,,404,,{coarse},200", *rows)

    ran = reconcile(settled, statement("a.csv", *DAYS), "--against", statement("b.csv", *DAYS[::-1]), status=0)
    assert [(row["market_day"], row["against_usd"]) for row in ran.rows()] == [(day, "200.00") for day in DAYS]


def test_a_day_that_is_not_published_makes_no_claim(settled, desk):
    statement = desk.write("s.csv", *bill(more=[f"ACME,{LOAD},404,,2024-07-29,240"]))
    ran = settled.run("reconcile", "2024-07", statement, "--format", "csv", status=4)
    assert unmatched(ran, "status", "cause", "claim") == [("only_statement", "unpublished", "")]


def test_a_row_with_no_time_is_not_carried_for_a_part_of_its_statement(settled, desk):
    statement = desk.write("s.csv", *bill(more=["ACME,,804,,,100"]))
    assert "Row 194 of the statement has no time" in settled.run("reconcile", DAYS[0], statement).err
    ran = settled.run("reconcile", DAYS[0], statement, "--carry", desk.folder / "c.csv", status=2)
    assert "once for each part" in ran.err and not (desk.folder / "c.csv").exists()
