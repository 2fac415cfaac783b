import re
from collections import Counter
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from nysettle.market.calendar import parse_period
from nysettle.reports.period.charts import largest
from nysettle.reports.period.report import period_name
from support import read_csv

pytestmark = pytest.mark.slow

HEAT = "document.querySelector('#heat .chart').data[0]"


def report(desk, folder, *arguments):
    desk.run("report", *arguments, "--out", folder / "report.html")
    return folder / "report.html"


def without_scripts(path):
    return re.sub(r"<script>.*?</script>", "", path.read_text("utf-8"), flags=re.S)


def test_the_demos_charts_are_drawn_offline_wide_and_narrow(demo, tmp_path, open_page):
    opened = open_page(report(demo, tmp_path, "2025-07-21..2025-07-27"))
    assert len(opened.marks()) == 9
    assert all(opened.marks())
    assert opened.page.locator("h2").all_text_contents()[:2] == ["Needs attention", "What is owed"]
    assert "$0.00\nin balance" in opened.text(".cards")
    assert not opened.overflows()
    opened.page.set_viewport_size({"width": 360, "height": 700})
    for chart in opened.page.locator(".chart").all():
        chart.locator("xpath=.//*[contains(@class, 'main-svg') and @width < 360]").first.wait_for(state="attached")
    assert not opened.overflows()
    assert opened.errors == []


def test_it_leads_with_what_is_owed_and_what_is_wrong(troubled, tmp_path, open_page):
    opened = open_page(report(troubled, tmp_path, "2025-07-15..2025-07-18"), width=390)
    # O'Brien owes 23,568 and <b> 2 × 48 × 40 = 3,840. The TCC is paid 2 × 480.
    assert opened.page.locator(".card strong").all_text_contents() == ["$27,408.00", "$960.00", "$26,448.00", "2 of 4"]
    assert opened.page.locator(".notice > b").all_text_contents() == [
        *("1 day waiting for input.", "1 day stale.", "1 day not settled.", "1 day in doubt.", "24 lines estimated."),
        *("1 day restated.", "1 TCC with no trade on record.", "1 TCC held and traded in different MW."),
    ]
    assert "O'Brien: $960.00 worse off." in opened.text("#attention")
    assert opened.page.locator("#owed td:first-child").all_text_contents() == ["O'Brien", "<b>", "=SUM(A1)", "Total"]
    # 960 − 66.67 on one holding, and 0.03 on the other.
    assert "profit of $893.36" in opened.text("#tccs")
    assert opened.page.locator("#tccs .chart").first.locator(".ytick").all_text_contents() == ["<i>T", "GONE", "FREE"]

    assert opened.page.evaluate(f"{HEAT}.z")[11:13] == [[33, 33], [53, 53]]
    opened.page.select_option("#place", "WEST")
    opened.page.select_option("#measure", "Day-ahead less real-time")
    assert opened.page.evaluate(f"{HEAT}.z")[11:13] == [[-10, -10], [10, 10]]
    assert all(opened.marks())
    assert not opened.overflows()
    assert opened.errors == []


def test_prices_alone_make_a_report_and_the_repeated_hour_has_its_own_row(desk, tmp_path):
    desk.ingest(desk.prices("2024-11-03", lambda ptid, at: (20 + at.fold, 0, 0))[0])
    desk.settle("2024-11-03")
    path = report(desk, tmp_path, "2024-11-03")
    assert "No lines" in without_scripts(path)
    assert '"y":["00:00","01:00","01:00 EST","02:00"' in path.read_text("utf-8")
    assert '"z":[[20.0],[20.0],[21.0],[20.0]' in path.read_text("utf-8")


def test_a_participants_report_names_no_other(troubled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = troubled.run("report", "2025-07", "--participant", "<b>")
    (path,) = tmp_path.iterdir()
    assert re.fullmatch(r"report-2025-07-b-\w+\.html", path.name)
    assert ran.out.strip() == path.name
    assert "not published: 2025-07-01..2025-07-14, 2025-07-17..2025-07-31" in ran.err
    assert "$3,840.00" in without_scripts(path)
    assert not re.search(r"Brien|SUM\(A1|=1\+1", path.read_text("utf-8"))


def test_a_real_summer_is_small_and_has_the_reference_totals(summer, shared, tmp_path):
    path = report(summer, tmp_path, "summer-2024")
    assert path.stat().st_size < 10_000_000
    owed = Counter()
    for row in read_csv(shared / "cases/summer-2024/expected/daily-totals.csv"):
        owed[row["participant"]] += Decimal(row["total_usd"])
    text = without_scripts(path)
    for name, usd in {**owed, "Total": owed.total()}.items():
        assert f'>{name}</td><td class="number">{f"{usd:,}".replace("-", "−")}<' in text


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["2025-08"], 1, "The published days are 2025-07-15..2025-07-16"),
        (["2025-07", "--participant", "obrien"], 2, 'Did you mean "O\'Brien"'),
        (["2025-07", "--out", "report.pdf"], 2, "ends in .html"),
    ],
)
def test_bad_requests_write_nothing(troubled, tmp_path, monkeypatch, arguments, status, message):
    monkeypatch.chdir(tmp_path)
    assert message in troubled.run("report", *arguments, status=status).err
    assert list(tmp_path.iterdir()) == []


def test_rows_that_are_not_shown_are_still_counted():
    rows = pl.DataFrame({"name": list("abcd"), "usd": map(Decimal, ["9.00", "2.00", "1.00", "-8.00"])})
    assert largest(rows, pl.col("usd"), 2).rows() == [("a", 9), ("d", -8), ("2 others", 3)]


def test_periods_have_names():
    names = {
        "2025-07": "July 2025",
        "winter-2024": "winter 2024–2025",
        "2025-06-30..2025-07-02": "30 June to 2 July 2025",
    }
    assert {period: period_name(parse_period(period)) for period in names} == names
    assert period_name([date(2025, 7, 1)]) == "1 July 2025"
