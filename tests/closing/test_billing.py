"""Weekly and monthly invoices, tags on them, the calendar's readiness, and exposure.

Real-time prices are $40, and nothing is scheduled. ACME's loads take 1 MWh an hour each: $960 a day.
"""

import io
import json
import shutil
from collections import Counter
from datetime import date
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from nysettle import api
from nysettle.market.calendar import parse_period
from support import Desk, hourly_meter, nysettle

pytestmark = pytest.mark.slow

ODD = "<b>=1+1"
METER = "position,hour_beginning,meter_mwh"
WEEKS = ("week-2025-07-01", "week-2025-07-05", "week-2025-07-12", "week-2025-07-19")


@pytest.fixture(scope="module")
def july(tmp_path_factory):
    """July 2025, with 31 March and 30 November before it. Tests only read it.

    After `weekly`, L takes 2.5 MWh more on 10 July and M 1 more on 20 July: $100 and $40. After `initial`, L takes
    2 more on 31 March: $80. After `true-up-1`, it takes 0.25 less on 30 November: −$10.
    """
    desk = Desk(tmp_path_factory.mktemp("july"))
    november, march, days = "2024-11-30", "2025-03-31", [str(day) for day in parse_period("2025-07")]
    desk.write(
        "positions.csv",
        "position,participant,kind,ptid,start_date,end_date",
        *(f"L,ACME,load,61761,{day},{day}" for day in (november, march)),
        "L,ACME,load,61761,2025-07-01,",
        "M,ACME,load,61752,2025-07-01,",
        "N,BOLT,load,61752,2025-07-20,2025-07-21",
    )
    readings = [("L", november), ("L", march), ("N", days[19]), ("N", days[20]), *((p, d) for p in "LM" for d in days)]
    desk.write("meter.csv", METER, *(row for load, day in readings for row in hourly_meter(load, 1, day)[1:]))
    for day in (november, march, *days):
        desk.prices(day)
    desk.write("tags.csv", "position,tag,value,start_date", "L,book,retail,", f"L,book,{ODD},2025-07-11")
    desk.write(
        "payments.csv",
        "payment,participant,paid_on,paid_usd",
        "1,ACME,2025-07-11,7680",
        "2,ACME,2025-07-18,-0.01",
        "3,BOLT,2025-07-11,5",
    )
    desk.write(
        "collateral.csv", "participant,start_date,collateral_usd", "ACME,2025-07-12,9000", "ACME,2025-07-05,50000"
    )
    desk.ingest(desk.folder / "files")
    desk.settle(november, "--label", "true-up-1")
    desk.settle(march, "--label", "initial")
    desk.settle("week-2025-07-01..week-2025-07-12", "--label", "weekly")
    desk.settle("week-2025-07-19..week-2025-07-31", "--label", "weekly")
    desk.add(METER, "L,2025-07-10 12:00,3.5", "M,2025-07-20 12:00,2", f"L,{march} 12:00,3", f"L,{november} 12:00,0.75")
    for period, label in (("2025-07", "initial"), (march, "true-up-1"), (november, "close-out")):
        desk.settle(period, "--stale", "--label", label)
    return desk


@pytest.fixture
def books(july, desk):
    shutil.copytree(july.warehouse, desk.warehouse, symlinks=True)
    return desk


def rows(desk, *arguments, status=0):
    return desk.run(*arguments, "--format", "csv", status=status).rows()


def sums(lines, *keys, column="change_usd"):
    found = Counter()
    for line in lines:
        found[" ".join(line[key] for key in keys)] += Decimal(line[column])
    return dict(found)


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_a_week_shows_its_dates_and_other_periods_do_not(july):
    week = july.run("invoice", "week-2025-07-16", "ACME", "--label", "weekly")
    assert "Invoice date 2025-07-23, payment date 2025-07-25. The last day to challenge it is 2026-01-08." in week.out
    assert week.out.endswith("ACME pays the ISO $13,440.00.\n") and not week.err
    assert "monthly invoice of 2025-07. Invoice date 2025-08-08" in july.run("invoice", "week-2025-07-26", "ACME").out
    for period in ("2025-07-12..2025-07-18", "week-2025-07-05..week-2025-07-12", "2025-07"):
        assert "Invoice date" not in july.run("invoice", period, "ACME").out


def test_the_weekly_invoices_and_the_monthly_one_make_the_month(july):
    weekly = [line for week in WEEKS for line in rows(july, "invoice", week, "ACME", "--label", "weekly")]
    monthly = rows(july, "invoice", "2025-07", "ACME", "--monthly")
    billed = Counter(sums(weekly, "position", column="total_usd"))
    billed.update(sums([line for line in monthly if line["section"] == "month"], "position"))
    assert billed == {"L": 31 * 960 + 100, "M": 31 * 960 + 40}
    # 26 to 31 July are labelled `weekly` too, but no weekly invoice billed them.
    assert sums(monthly, "section", "month") == {
        "month 2025-07": 6 * 2 * 960 + 140,
        "true-up 2025-03": 80,
        "close-out 2024-11": -10,
    }


def test_each_form_of_a_monthly_invoice_has_its_sections(july, tmp_path, open_page):
    for name in ("bill.html", "bill.xlsx"):
        ran = july.run("invoice", "2025-07", "ACME", "--monthly", "--by", "book", "-o", tmp_path / name)
    assert ran.out.endswith("ACME pays the ISO $11,730.00.\n")
    assert "steps" not in ran.err, "each week was labelled at one time"
    book = sheets(tmp_path / "bill.xlsx")
    subtotals = [("Month 2025-07", 11660), ("True-up 2025-03", 80), ("Close-out 2024-11", -10), ("Total", 11730)]
    assert [(row[0], row[3]) for row in book["Invoice"][1:]] == subtotals
    assert [row[3] for row in book["Weekly invoices"][1:]] == [days * 1920 for days in (4, 7, 7, 7)]
    tags = [(ODD, 6 * 960), ("retail", 170), ("(none)", 6 * 960 + 40), ("Total", 11730)]
    assert [(row[0], row[3]) for row in book["By tag"][1:]] == tags
    opened = open_page(tmp_path / "bill.html", width=375)
    assert all(f"{name}\t{amount:,.2f}".replace("\t-", "\t−") in opened.text() for name, amount in subtotals + tags)
    assert not opened.errors and not opened.overflows() and not opened.page.locator("b").count()


def test_a_part_with_no_label_is_named_and_left_out(books):
    (books.warehouse / "nysettle.toml").write_text('[calendar]\nweekly_label = "w"\ntrue_up_label = "t"\n')
    books.settle("week-2025-07-01..2025-07-10", "--label", "w")
    ran = books.run("invoice", "2025-07", "ACME", "--monthly", "--format", "csv", status=3)
    # 11 July was not on its week's invoice. Nothing says what 12 to 25 July were billed.
    assert sums(ran.rows(), "section") == {"month": (1 + 6) * 1920}
    assert "Left out: 2025-07-12..2025-07-25" in ran.err and "billed in full here: 2025-07-11" in ran.err
    assert "true-up of 2025-03 is not included: the label 't'" in ran.err
    assert "close-out of 2024-11 is not included: the label 't'" in ran.err
    with pytest.raises(api.Incomplete, match="Left out: 2025-07-12"):
        api.invoice("2025-07", "ACME", monthly=True, warehouse=books.warehouse)
    named = {"weekly_label": ["w", "weekly"], "true_up_label": "true-up-1", "close_out_since": "true-up-1"}
    whole = api.invoice("2025-07", "ACME", monthly=True, warehouse=books.warehouse, **named)
    assert whole["change_usd"].sum() == 7 * 1920 + 40 + 80 - 10


def test_an_invoice_of_no_day_does_not_say_that_nothing_is_owed(books):
    (books.warehouse / "nysettle.toml").write_text('[calendar]\nweekly_label = "w"\ntrue_up_label = "t"\n')
    books.settle("2025-07-15", "--label", "one day")
    ran = books.run("invoice", "2025-07", "ACME", "--monthly", "--label", "one day", status=3)
    assert "what ACME owes is not known" in ran.out and "pays" not in ran.out


def test_a_month_with_no_label_is_a_draft(books):
    (books.warehouse / "nysettle.toml").write_text('[calendar]\nmonthly_label = "first"\n')
    ran = books.run("invoice", "2025-07", "ACME", "--monthly", status=3)
    assert ran.out.startswith("Monthly invoice (draft)") and "has the label 'first'" in ran.err


def test_one_who_has_no_lines_in_the_earlier_months_is_billed_her_own(july):
    assert sums(rows(july, "invoice", "2025-07", "BOLT", "--monthly"), "section") == {"month": 0}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("invoice week-2025-07-16 ACME --monthly", "one whole month"),
        ("invoice 2025-07 ACNE --monthly", "Did you mean 'ACME'"),
        ("invoice 2025-07 ACME --monthly --since weekly", "takes no --since"),
        ("invoice 2025-07 ACME --monthly --weekly-label weakly", "Did you mean 'weekly'"),
        ("invoice 2025-07 ACME --monthly --close-out 2025-03", "a month before 2025-03"),
        ("invoice 2025-07 ACME --weekly-label weekly", "go with --monthly"),
        ("invoice 2025-07 ACME --by brook", "Did you mean 'book'"),
        ("diff 2025-07 --tag book=retial", "Did you mean 'retail'"),
        ("exposure ACNE", "Did you mean 'ACME'"),
        ("exposure ACME --on 2025-07", "like 2025-07-31"),
    ],
)
def test_wrong_usage_names_its_cause(july, arguments, cause):
    assert cause in july.run(*arguments.split(), status=2).err


def test_a_tag_that_changes_splits_a_positions_lines(july):
    lines = rows(july, "invoice", "2025-07", "ACME", "--by", "Book")
    assert sums(lines, "tag_book", "position", column="total_usd") == {
        "retail L": 10 * 960 + 100,
        f"{ODD} L": 21 * 960,
        " M": 31 * 960 + 40,
    }
    true_up = rows(july, "invoice", "2025-07", "ACME", "--label", "initial", "--since", "weekly", "--by", "book")
    assert len(true_up) == 3 and sums(true_up, "tag_book") == {"retail": 100, ODD: 0, "": 40}


def test_a_filtered_document_says_so(july, tmp_path):
    for name in ("bill.html", "bill.xlsx"):
        ran = july.run("invoice", "2025-07", "ACME", "--tag", "book=retail", "-o", tmp_path / name)
    changes = july.run("diff", "2025-07", "--tag", "book=retail", "--format", "csv", "-o", tmp_path / "diff.xlsx")
    assert ran.out.endswith("ACME pays the ISO $9,700.00 for these lines.\n")
    assert sums(changes.rows(), "position") == {"L": 100}
    written = (
        (tmp_path / "bill.html").read_text("utf-8"),
        sheets(tmp_path / "bill.xlsx"),
        sheets(tmp_path / "diff.xlsx"),
    )
    for told in (ran.out, changes.err, *map(str, written)):
        assert "Filtered to the lines with book = retail" in told


def test_changes_by_tag_add_up(july, tmp_path):
    ran = july.run("diff", "2025-07", "--by", "book", "-o", tmp_path / "diff.xlsx")
    subtotals = [("retail", 1, 100), ("(none)", 1, 40), ("Total", 2, 140)]
    assert [row[:3] for row in sheets(tmp_path / "diff.xlsx")["By tag"][1:]] == subtotals
    assert [line.split()[:3] for line in ran.out.splitlines()[2:5]] == [[a, str(b), f"{c}.00"] for a, b, c in subtotals]
    assert "No line changed" in july.run("diff", "2025-07-01", "--by", "book", "-o", tmp_path / "none.xlsx").err


def test_the_calendar_needs_no_warehouse(tmp_path):
    ran = nysettle("calendar", "2031-05", "-w", tmp_path / "none", "--format", "json")
    found = json.loads(ran.out)
    assert [row["invoice"] for row in found] == [*["weekly"] * 5, "monthly", "true-up", "close-out"]
    assert {row["status"] for row in found} == {"not ready"} and ran.status == 0 and not (tmp_path / "none").exists()


def test_the_calendar_says_what_is_ready(books):
    def states(period):
        return {row["invoice"]: (row["status"], row["needs"]) for row in rows(books, "calendar", period)}

    found = states("week-2025-07-16")
    assert found["weekly"] == found["monthly"] == ("ready", "")
    assert found["true-up"][0] == "ready to label" and "2025-07 --stale --label true-up-1" in found["true-up"][1]
    assert found["close-out"][0] == "not ready" and "no label 'true-up-1'" in found["close-out"][1]
    books.add(METER, "L,2025-07-16 12:00,2")
    found = states("week-2025-07-16")
    assert found["monthly"][0] == "ready", "it is billed as labelled"
    assert found["true-up"] == ("not ready", "Stale: 2025-07-16. Then the label 'true-up-1'.")


def figures(desk, participant, on, *names):
    (row,) = rows(desk, "exposure", participant, "--on", on)
    return [row[name] for name in names]


def test_exposure_is_lines_less_payments_against_the_collateral_of_its_day(july):
    amounts = "charges_usd", "paid_usd", "exposure_usd", "collateral_usd", "headroom_usd"
    # November's 950, March's 1,040, and 1,920 a day in July, with 100 more on the 10th.
    assert figures(july, "ACME", "2025-07-04", *amounts) == ["9670.00", "0.00", "9670.00", "", ""]
    assert figures(july, "ACME", "2025-07-11", *amounts) == ["23210.00", "7680.00", "15530.00", "50000.00", "34470.00"]
    assert figures(july, "ACME", "2025-07-18", *amounts) == ["36650.00", "7679.99", "28970.01", "9000.00", "-19970.01"]
    ran = july.run("exposure", "ACME", "--on", "2025-07-18")
    assert "$19,970.01 over the collateral" in ran.out and "not NYISO's credit requirement" in ran.out and not ran.err


def test_only_days_on_which_she_holds_something_can_be_missing(july):
    assert figures(july, "ACME", "2025-08-03", "missing_days", "missing") == ["3", "2025-08-01..2025-08-03"]
    assert figures(july, "BOLT", "2025-08-03", "missing_days", "exposure_usd") == ["0", "1915.00"]
    assert figures(july, "BOLT", "2020-01-01", "missing_days", "exposure_usd") == ["0", "0.00"]
    assert api.exposure("BOLT", warehouse=july.warehouse)["as_of"].item() > date(2025, 8, 3)


def test_exposure_and_the_calendar_name_what_is_unsure(books):
    books.ingest(*books.prices("2025-08-01"))
    books.settle("2025-08-01", "--estimate")
    books.settle("2025-08-02", status=3)
    books.add(METER, "L,2025-07-16 12:00,2")
    books.add("payment,participant,paid_on,paid_usd", "4,Acme,2025-07-20,1")
    books.ingest(books.write("paid.csv", "payment,participant,paid_on,paid_usd", "5,ACME,2025-07-20,much"), status=1)
    unsure = figures(books, "ACME", "2025-08-02", "estimated", "missing", "stale")
    assert unsure == ["2025-08-01", "2025-08-02", "2025-07-16"]
    told = books.run("exposure", "ACME", "--on", "2025-08-02").err
    assert "paid.csv was refused" in told and "'Acme' are not counted" in told
    (month,) = (row for row in rows(books, "calendar", "2025-08") if row["invoice"] == "monthly")
    assert [month[name] for name in ("days", "published", "waiting", "estimated")] == ["31", "1", "1", "1"]


def test_doubts_follow_the_numbers(books):
    books.add(METER, "L,2025-07-28 12:00,-9999")
    books.settle("2025-07", "--stale", "--label", "odd")
    assert figures(books, "ACME", "2025-07-31", "in_doubt") == ["2025-07-28"]
    assert "open doubt" in books.run("exposure", "ACME").err
    assert "open doubt" in books.run("invoice", "2025-07", "ACME", "--monthly", "--label", "odd").err
    assert {row["invoice"] for row in rows(books, "calendar", "2025-07") if row["in_doubt"] == "1"} == {
        "true-up",
        "close-out",
    }


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("invoice 2025-07 ACME", {"label": "initial", "since": "weekly", "by": "book"}),
        ("diff 2025-07", {"by": "book", "tag": "book=retail"}),
        ("calendar 2025-07", {}),
        ("exposure ACME", {"on": date(2025, 7, 18)}),
    ],
)
def test_each_function_gives_its_commands_rows(july, command, options):
    name, *arguments = command.split()
    frame = getattr(api, name)(*arguments, warehouse=july.warehouse, **options)
    printed = july.run(name, *arguments, *(f"--{key}={value}" for key, value in options.items()), "--format", "csv")
    times = pl.selectors.datetime()
    assert frame.height and pl.read_csv(io.StringIO(printed.out), schema=frame.schema).drop(times).equals(
        frame.drop(times)
    )


def test_the_functions_write_files(july, tmp_path):
    api.invoice("2025-07", "ACME", tag={"book": "retail"}, out=str(tmp_path / "bill.xlsx"), warehouse=july.warehouse)
    assert ("ACME pays the ISO $9,700.00 for these lines.",) in sheets(tmp_path / "bill.xlsx")["About"]
    changes = api.diff("2025-07", start=1, end="initial", out=tmp_path / "diff.xlsx", warehouse=july.warehouse)
    assert changes["change_usd"].sum() == sheets(tmp_path / "diff.xlsx")["Summary"][-1][2] == 140
