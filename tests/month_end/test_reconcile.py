from decimal import Decimal

import openpyxl
import pytest

from support import ALL_RULES, DAY, Desk, hours, read_csv

pytestmark = pytest.mark.slow

BOTH = "2025-07-14..2025-07-15"
SPRING, AUTUMN = "2024-03-10", "2024-11-03"
METERED = [18, 9, 14, 8, 16, 8, 16, 11, 19, 11, 12, 20, 10, 17, 13, 15, 7, 21, 6, 22, 5, 23, 4, 24, 3]
DAILY = "position,market,charge,market_day,billed_mwh,total_usd"


def reconcile(desk, period, statement, *options, status=4):
    return desk.run("reconcile", period, statement, "--format", "csv", *options, status=status)


def found(ran, *columns):
    return [tuple(row[name] for name in columns) for row in ran.rows() if row["status"] != "match"]


def write_rows(desk, rows):
    return desk.write("statement.csv", ",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows))


def test_the_expected_lines_of_all_rules_all_match(all_rules):
    expected = ALL_RULES / "expected/charges.csv"
    rows = reconcile(all_rules, DAY, expected, status=0).rows()
    assert len(rows) == len(read_csv(expected))
    assert {(row["status"], row["change_usd"]) for row in rows} == {("match", "0.00")}


def test_planted_errors_are_found_named_and_evidenced(all_rules, desk):
    rows = [row for row in read_csv(ALL_RULES / "expected/charges.csv") if row["participant"] == "LSE-A"]
    ours = {(row["position"], row["market"], row["charge"], int(row["hour_start"][11:13])): row for row in rows}

    def scale(key, amount, quantity=1):
        row, before = ours[key], Decimal(ours[key]["total_usd"])
        row["total_usd"], row["billed_mwh"] = round(before * amount, 2), Decimal(row["billed_mwh"]) * quantity
        return (*key, row["total_usd"] - before)

    planted = {
        scale(("L1", "DA", "lbmp", 3), 2, 2): ("differs", "quantity"),
        scale(("L1", "RT", "lbmp", 9), Decimal("1.1")): ("differs", "price"),
        scale(("B1", "DA", "tuc", 5), -1): ("differs", "sign"),
    }
    twice, lost = ours["L1", "DA", "lbmp", 20], ours["L1", "DA", "residual", 7]
    planted["L1", "DA", "lbmp", 20, Decimal(twice["total_usd"])] = "differs", "repeated"
    planted["L1", "DA", "residual", 7, -Decimal(lost["total_usd"])] = "only_ours", ""
    planted["L11", "DA", "lbmp", 20, Decimal(twice["total_usd"])] = "only_statement", ""
    rows = [*(row for row in rows if row is not lost), twice, twice | {"position": "L11"}]
    ran = reconcile(all_rules, DAY, write_rows(desk, rows), "--out", desk.folder / "dispute.xlsx")
    lines = found(ran, "position", "market", "charge", "hour_start", "change_usd", "status", "cause")
    assert {(*x[:3], int(x[3][11:13]), Decimal(x[4])): x[5:] for x in lines} == planted
    sizes = [abs(Decimal(row["change_usd"])) for row in ran.rows()]
    assert sizes == sorted(sizes, reverse=True)
    assert "'L11' has no line in the period. Did you mean 'L1'?" in ran.err

    book = openpyxl.load_workbook(desk.folder / "dispute.xlsx")
    sheets = {
        sheet.title: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
        for sheet in book
        if (rows := list(sheet.values))
    }
    assert [row["change_usd"] for row in sheets["Differences"]] == [float(line[4]) for line in lines]
    (price,) = (row for row in sheets["Differences"] if row["cause"] == "price")
    evidence = {
        name: [row for row in rows if row.get("difference") == price["difference"]] for name, rows in sheets.items()
    }
    assert [row["total_usd"] for row in evidence["Statement rows"]] == [price["statement_usd"]]
    assert [row["total_usd"] for row in evidence["Our lines"]] == [price["ours_usd"]]
    assert [row["total_usd"] for row in evidence["Working"] if row["step"] == "rounded"] == [price["ours_usd"]]
    assert {"meter", "reference_prices"} <= {row["table_name"] for row in evidence["Inputs"]}


@pytest.mark.parametrize(("step", "way"), [(1, "late"), (-1, "early")])
def test_a_shift_of_one_hour(all_rules, desk, step, way):
    rows = [row for row in read_csv(ALL_RULES / "expected/charges.csv") if row["position"] == "G2"]
    for row in rows:
        if row["market"] == "RT":
            row["hour_start"] = ["2025-07-14T23:00:00-04:00", *hours(), "2025-07-16T00:00:00-04:00"][
                int(row["hour_start"][11:13]) + 1 + step
            ]
    ran = reconcile(all_rules, DAY, write_rows(desk, rows))
    assert found(ran, "market", "cause").count(("RT", f"shift of one hour ({way})")) == 24
    assert "outside the period, and left out: 1." in ran.err


def test_one_missing_hour_among_equal_hours_is_no_shift(small, desk):
    rows = [f"L,lbmp,{hour},380" for hour in hours()[1:]]
    ran = reconcile(small, DAY, desk.write("s.csv", "position,charge,hour_beginning,total_usd", *rows))
    assert found(ran, "status", "market", "change_usd", "cause") == [("only_ours", "DA+RT", "-380.00", "")]


def test_a_daily_statement_and_the_tolerance(small, desk):
    statement = desk.write("s.csv", DAILY, f"L,DA,lbmp,{DAY},240,7200.05", f"L,RT,lbmp,{DAY},48,1919.94")
    assert found(reconcile(small, DAY, statement), "change_usd") == [("-0.06",), ("0.05",)]
    ran = reconcile(small, DAY, statement, "--tolerance", "0.05")
    assert found(ran, "change_usd", "market_day", "statement_rows") == [("-0.06", DAY, "3")]
    assert "not theirs: BOLT" in ran.err
    table = small.run("reconcile", DAY, statement, "--tolerance", "0.06").out.splitlines()
    assert table[2].split() == ["ACME", "2", "0", "0", "0", "9120.00", "9119.99", "-0.01"]


def test_a_monthly_statement_in_the_isos_codes_and_sign(small, desk):
    codes = desk.write(
        "codes.csv",
        "code,charge,market,part,sign",
        *("201,lbmp,DA,energy,-1", "202,lbmp,DA,loss,-1", "202,lbmp,DA,congestion,-1", "209,lbmp,RT,,-1"),
        "800,not_settled,,,-1",
    )
    rows = "201,2025-07,28800", "202,2025-07,-12", "209,2025-07,1000", "209,2025-07,920", "800,2025-07,-55"
    statement = desk.write("s.csv", "charge,month,total_usd", *rows)
    ran = reconcile(small, "2025-07", statement, "--codes", codes, "--participant", "BOLT")
    assert [
        tuple(row[x] for x in ("status", "charge", "part", "period", "ours_usd", "statement_usd")) for row in ran.rows()
    ] == [
        ("differs", "lbmp", "loss+congestion", "2025-07", "0.00", "12.00"),
        ("match", "lbmp", "energy", "2025-07", "-28800.00", "-28800.00"),  # 48 hours of −$600
        ("match", "lbmp", "total", "2025-07", "-1920.00", "-1920.00"),
        ("not_settled", "800", "", "", "", "55.00"),
    ]
    assert "no lines of ours for 2025-07-01..2025-07-13" in ran.err
    assert "Give the whole month" in reconcile(small, BOTH, statement, "--codes", codes, status=2).err


@pytest.mark.parametrize("heading", ["code", "Billing Code"])
def test_a_statement_and_its_codes_under_their_usual_headings(small, desk, heading):
    codes = desk.write("codes.csv", f"{heading},charge,Component,Multiplier", "201,lbmp,energy,-1")
    header = f"position,{heading},Billing Month,Quantity (MWh),Net Amount"
    statement = desk.write("s.csv", header, "L,201,2025-07,577,-18280")  # 48 hours of 12 MWh and $380, and 1 MWh more
    ran = reconcile(small, "2025-07", statement, "--codes", codes)
    assert found(ran, "part", "period", "change_usd", "cause") == [("energy", "2025-07", "40.00", "quantity")]


def test_what_is_left_out_or_undated_is_said(small, desk):
    statement = desk.write(
        "s.csv", "participant,charge,Billed,total_usd", f"ACME,lbmp,{DAY},9120", f"BOLT,lbmp,{DAY},1"
    )
    ran = reconcile(small, DAY, statement, "--participant", "ACME", status=0)
    assert "other participants', and left out: 1." in ran.err and "compared over the whole period" in ran.err
    assert f"Warning: {statement}: columns that are not used: Billed." in ran.err


def test_codes_that_overlap_count_our_dollars_once(small, desk):
    rows = "L,DA,lbmp,2025-07-14,240,7200", "L,,lbmp,2025-07-15,288,9120", "L,RT,lbmp,2025-07-14,48,1920"
    lines = reconcile(small, BOTH, desk.write("s.csv", DAILY, *rows), status=0).rows()
    assert [(x["market"], x["ours_usd"]) for x in lines] == [("DA", "7200.00"), ("DA+RT", "9120.00"), ("RT", "1920.00")]


def test_rows_within_a_coarser_rows_time_are_added_to_it(small, desk):
    rows = f"L,lbmp,{DAY},,9000", f"L,lbmp,,{DAY} 03:00,120", "L,lbmp,,2025-07-14 03:00,381"
    ran = reconcile(small, BOTH, desk.write("s.csv", "position,code,market_day,hour_beginning,total_usd", *rows))
    assert [row for row in found(ran, "status", "change_usd") if row[0] != "only_ours"] == [("differs", "1.00")]
    assert "Row 2 has a coarser time than other rows of 'lbmp'" in ran.err


def test_a_charge_that_the_statement_lacks_is_ours_only_in_the_version_asked_for(books):
    books.add("position,hour_beginning,meter_mwh", "L,2025-07-15 12:00,15")
    books.settle("--stale")
    statement = books.write("s.csv", "participant,market,charge,total_usd", "ACME,DA,lbmp,14400")
    assert found(reconcile(books, BOTH, statement), "status", "change_usd") == [("only_ours", "-3960.00")]
    assert found(reconcile(books, BOTH, statement, "--version", "initial"), "change_usd") == [("-3840.00",)]


@pytest.fixture(scope="module")
def clock_change(tmp_path_factory):
    """A load that takes `METERED` at $40 on each day on which the clocks change."""
    desk = Desk(tmp_path_factory.mktemp("clock-change"))
    meter = [f"L,{hour},{mwh}" for day in (SPRING, AUTUMN) for hour, mwh in zip(hours(day), METERED, strict=False)]
    desk.write("meter.csv", "position,hour_beginning,meter_mwh", *meter)
    desk.write("positions.csv", "position,participant,kind,ptid", "L,ACME,load,61761")
    desk.prices(SPRING), desk.prices(AUTUMN)
    desk.ingest(desk.folder / "files")
    desk.settle(SPRING), desk.settle(AUTUMN)
    return desk


def hourly(desk, day, stamp=lambda hour: hour, mwh=lambda mwh: mwh, usd=lambda mwh: 40 * mwh):
    rows = (f"lbmp,{stamp(hour)},{mwh(x)},{usd(x)}" for hour, x in zip(hours(day), METERED, strict=False))
    return desk.write("statement.csv", "Charge,Hour Beginning,Billed MWh,Total USD", *rows)


def test_a_statement_by_the_wall_clock_on_the_day_with_25_hours(clock_change, desk):
    statement = hourly(desk, AUTUMN, lambda hour: hour[:16], usd=lambda mwh: 40 * mwh + (mwh == METERED[2]))
    ran = reconcile(clock_change, AUTUMN, statement)
    assert found(ran, "hour_start", "change_usd") == [(f"{AUTUMN}T01:00:00-05:00", "1.00")]


@pytest.mark.parametrize(
    ("day", "offset", "way", "lines"),
    [
        (AUTUMN, "-04:00", "early", 24),  # both 01:00 hours in one, and each of the 22 after them an hour early
        (AUTUMN, "-05:00", "late", 3),
        (SPRING, "-05:00", "late", 21),
    ],
)
def test_a_statement_that_missed_the_clock_change_is_one_shift(clock_change, desk, day, offset, way, lines):
    ran = reconcile(clock_change, day, hourly(desk, day, lambda hour: hour[:19] + offset))
    assert found(ran, "cause") == [(f"shift of one hour ({way})",)] * lines


def test_quantities_that_meet_by_chance_are_no_shift(clock_change, desk):
    ran = reconcile(clock_change, AUTUMN, hourly(desk, AUTUMN, mwh=lambda mwh: 2 * mwh, usd=lambda mwh: 81 * mwh))
    assert found(ran, "cause") == [("quantity",)] * 25


@pytest.mark.parametrize(
    ("mwh", "usd", "tolerance", "cause"),
    [
        ("10.3", "451.00", "0", "price"),  # its MWh are rounded, and 0.04 MWh is not worth $37.40
        ("10", "400.00", "0", "quantity"),  # 0.34 MWh less, at $40
        ("10.4", "451.00", "0", "quantity"),
        ("10.34", "-413.60", "0", "sign"),
        ("10.34", "-100.00", "400", "price"),  # a wide tolerance does not make that our amount turned round
    ],
)
def test_rounding_and_the_tolerance_do_not_mislead_the_cause(books, mwh, usd, tolerance, cause):
    books.add("position,hour_beginning,meter_mwh", f"L,{DAY} 12:00,20.34")
    books.settle("--stale")
    header = "position,market,charge,hour_beginning,billed_mwh,total_usd"
    ran = reconcile(
        books, DAY, books.write("s.csv", header, f"L,RT,lbmp,{DAY} 12:00,{mwh},{usd}"), "--tolerance", tolerance
    )
    assert [row[1:] for row in found(ran, "status", "ours_usd", "cause") if row[0] == "differs"] == [("413.60", cause)]


@pytest.mark.parametrize(
    ("time", "mwh", "usd", "cause"),
    [
        (f",{DAY} 12:00", "10", "300.02", "rounding"),
        (f",{DAY} 12:00", "", "299.99", "rounding"),
        (f",{DAY} 12:00", "10", "300.03", "price"),
        (f",{DAY} 12:00", "11", "300.01", "quantity"),
        (f"{DAY},", "240", "7200.09", "rounding"),  # 2 cents × √24 is 9.8 cents
        (f"{DAY},", "240", "7200.10", "price"),
    ],
)
def test_a_cent_or_two_is_rounding_and_not_a_price(small, desk, time, mwh, usd, cause):
    header = "position,market,charge,market_day,hour_beginning,billed_mwh,total_usd"
    ran = reconcile(small, DAY, desk.write("s.csv", header, f"L,DA,lbmp,{time},{mwh},{usd}"))
    assert [named for status, named in found(ran, "status", "cause") if status == "differs"] == [cause]


def test_a_month_as_people_and_excel_write_it(small, desk):
    months = "2025-07", "2025-07-01", "2025-07-01 00:00:00", "202507", "2025/7", "07/2025", "7/1/2025"
    months += "Jul-25", "JUL-2025", "July 2025"
    statement = desk.write("s.csv", "position,charge,month,total_usd", *(f"L,lbmp,{month},1824" for month in months))
    (line,) = reconcile(small, "2025-07", statement, status=0).rows()  # 48 hours of $380, in ten rows
    assert (line["period"], line["statement_usd"]) == ("2025-07", "18240.00")
    for month in ("July", "2025", "2025-13", "2025-07-15", "7/15/2025", "07/25"):
        statement = desk.write("s.csv", "charge,month,total_usd", f"lbmp,{month},1")
        assert "row 2, column month" in reconcile(small, "2025-07", statement, status=1).err


def test_a_position_that_changes_hands_brings_in_only_the_holder_of_its_days(books):
    dated = "position,participant,kind,ptid,start_date,end_date"
    books.add(dated, "L,ACME,load,61761,,2025-07-14", "L,BOLT,load,61761,2025-07-15,")
    books.settle("--stale")
    ran = reconcile(books, BOTH, books.write("s.csv", DAILY, "L,,lbmp,2025-07-14,288,9120"), status=0)
    assert "not theirs: BOLT" in ran.err


def test_rows_that_are_added_up_for_want_of_a_known_column_are_said(small, desk):
    statement = desk.write(
        "s.csv", "position,charge,market_day,slot,total_usd", *(f"L,lbmp,{DAY},{n},380" for n in range(24))
    )
    assert "24 rows are added up into 1" in reconcile(small, DAY, statement, status=0).err


def test_a_statement_with_none_of_our_charges_does_not_pass(small, desk):
    codes = desk.write("codes.csv", "code,charge", "800,not_settled")
    ran = reconcile(small, DAY, desk.write("s.csv", "charge,total_usd", "800,5"), "--codes", codes)
    assert {status for (status,) in found(ran, "status")} == {"only_ours", "not_settled"}


@pytest.mark.parametrize(
    ("rows", "options", "status", "hint"),
    [
        ([f"L,DA,lbpm,{DAY},1,1"], [], 1, "row 2: 'lbpm' is not a charge or a billing code. Did you"),
        ([f"L,DA,lbmp,{DAY},1,"], [], 1, "row 2, column total_usd"),
        ([], [], 1, "no rows"),
        (["L,DA,lbmp,2025-06-01,1,1"], [], 2, "It is for 2025-06-01"),
        ([f"L,DA,lbmp,{DAY},1,1"], ["--tolerance", "nan"], 2, "not an amount"),
        ([f"L,DA,lbmp,{DAY},1,1"], ["--participant", "ACNE"], 2, "Did you mean 'ACME'?"),
        ([f"L,DA,lbmp,{DAY},1,1"], ["--codes", "nowhere.csv"], 2, "no file nowhere.csv"),
        ([f"L,DA,lbmp,{DAY},1,1"], ["--out", "dispute.csv"], 2, ".xlsx"),
    ],
)
def test_bad_input(small, desk, rows, options, status, hint):
    assert hint in reconcile(small, DAY, desk.write("s.csv", DAILY, *rows), *options, status=status).err
