"""The report's assets, and `report` and `export` by tag, label and version.

Day-ahead, WEST is $30 and N.Y.C. $50. In real time they are $40 and $60, but WEST is $100 in the first half of the
second 01:00 on 3 November. The plant's bus is priced as WEST less $2. Every hour:

- the plant sells 10 MWh day-ahead, has a base point of 10 and makes 10; but 20 at the last 01:00, and 6 at 05:00;
- the load buys 20 MWh day-ahead, and takes 22.

The 2nd is settled under 2008, and the 3rd, of 25 hours, under the current rulebook. Both are labelled, and then
corrected. The 4th is settled afterwards.
"""

import html
import json
import re
import shlex
from datetime import datetime
from decimal import Decimal

import duckdb
import openpyxl
import polars as pl
import pytest

from nysettle import api
from support import DAY, Desk, ancillary_file, hourly_meter, hours, nysettle, read_csv, schedule, spans

pytestmark = pytest.mark.slow

OLD, NEW, LATER = "2024-11-02", "2024-11-03", "2024-11-04"
BOTH = f"{OLD}..{NEW}"
PLANT, LOAD, BUS = "$(x) 'y", "-<b>=1+1", 23512
SPIKE = "2024-11-03T01:00:00-05:00"
HEDGES = "=<i>"


def day_ahead(ptid, at):
    return 50 if ptid == 61761 else 30, 0, 0


def real_time(ptid, at):
    spike = ptid == 61752 and at.fold and at.minute < 30
    return 100 if spike else 60 if ptid == 61761 else 40, 0, 0


def prices(desk, day, real_time=real_time):
    """The zones' files, and the bus's."""
    zonal = desk.prices(day, day_ahead, real_time)
    buses = []
    for path in zonal:
        head, *rows = (line.split(",") for line in path.read_text().splitlines())
        own = [f"{row[0]},BUS,{BUS},{int(row[3]) - 2},-2,0" for row in rows if row[1] == "WEST"]
        buses.append(desk.write(path.name.replace("zone", "gen"), ",".join(head), *own))
    return [*zonal, *buses]


def day_files(desk, day):
    made = {hour: 20 if hour in (SPIKE, hours(OLD)[1]) else 6 if "T05" in hour else 10 for hour in hours(day)}
    points = [f"{PLANT},{start.isoformat()},{end.isoformat()},10,10" for start, end in spans(day)]
    return [
        *prices(desk, day),
        desk.write(f"s{day}.csv", *schedule(PLANT, 10, day), *schedule(LOAD, 20, day)[1:]),
        desk.write(f"m{day}.csv", *hourly_meter(LOAD, 22, day), *(f"{PLANT},{h},{mwh}" for h, mwh in made.items())),
        desk.write(f"b{day}.csv", "position,interval_start,interval_end,base_point_mw,penalty_limit_mw", *points),
        *(desk.write(f"{day.replace('-', '')}{stem}.csv", *ancillary_file(stem, day)) for stem in ("damasp", "rtasp")),
    ]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("assets book"))
    desk.ingest(
        *(path for day in (OLD, NEW, LATER) for path in day_files(desk, day)),
        desk.write(
            "p.csv",
            "position,participant,kind,ptid,upper_limit_mw",
            f"{PLANT},ACME,generator,{BUS},100",
            f"{LOAD},OTHER,load,61761,",
        ),
        desk.write("l.csv", "ptid,name,zone", f"{BUS},BUS,WEST"),
        desk.write("t.csv", "tcc,holder,poi,pow,mw,start_date,end_date", f"T,ACME,61752,61761,1,{OLD},{NEW}"),
        desk.write(
            "trades.csv",
            "trade,tcc,holder,side,mw,price_per_mw_period,start_date,end_date",
            f"1,T,ACME,buy,1,10.00,{OLD},{NEW}",
        ),
        desk.write(
            "tags.csv", "position,tag,value,start_date", f"{PLANT},book,{HEDGES},{NEW}", f"T,book,{HEDGES},{NEW}"
        ),
    )
    desk.settle(OLD, "--tariff", "2008", "--label", "initial")
    desk.settle(NEW, "--tariff", "current", "--label", "initial")
    desk.run("report", BOTH, "--out", desk.folder / "then.html")
    desk.run("export", BOTH, "--out", desk.folder / "then.duckdb")
    desk.ingest(
        *prices(desk, NEW, lambda ptid, at: (45, 0, 0))[1::2],
        desk.write("again.csv", *hourly_meter(PLANT, 10, NEW)[:7]),
        desk.write(
            "t2.csv",
            "tcc,holder,poi,pow,mw,start_date,end_date",
            f"T,ACME,61752,61761,2,{NEW},{NEW}",
            f"T,ACME,61752,61761,1,{OLD},{OLD}",
        ),
        desk.write(
            "gap.csv", "position,interval_start,interval_end,meter_mw", f"{PLANT},{LATER}T09:00,{LATER}T09:30,10"
        ),
    )
    desk.settle(f"{NEW}..{LATER}", "--tariff", "current", "--estimate")
    return desk


def figures(desk, period, position=PLANT, **options):
    return api.assets(period, warehouse=desk.warehouse, **options).row(
        by_predicate=pl.col("position") == position, named=True
    )


def has(row, **expected):
    assert {name: row[name] for name in expected} == {
        name: None if value is None else Decimal(str(value)) for name, value in expected.items()
    }


def text_of(path):
    return html.unescape(re.sub(r"<script>.*?</script>", "", path.read_text("utf-8"), flags=re.S))


def test_under_2008_the_cap_is_the_base_point_and_there_is_no_deviation_charge(desk):
    # It is paid 240 × 28 day-ahead, and buys 4 back at 38. The 10 MWh above its base point were worth 38 each.
    plant = figures(desk, OLD)
    has(plant, mwh=-236, da_usd=-6720, rt_usd=152, total_usd=-6568, cap_mwh=10, cap_usd=380, deviation_usd=None)
    # 6,568 / 236 at its bus, and (240 × 30 − 4 × 40) / 236 at its zone.
    has(plant, realised_price="27.83", zone_price="29.83", zone_average_price=30, bus_average_price=28)
    has(plant, day_ahead_cost_usd=240 * (38 - 28), imbalance_cost_usd=4 * (38 - 28))


def test_the_current_cap_and_deviation_are_those_of_the_chosen_version(desk):
    # The cap is 10 + 3% of 100, so 7 MW go unpaid: half an hour at 98, and half at 38. At 05:00 it is 4 MW under
    # its floor, at the regulation price of 11.
    has(figures(desk, NEW, label="initial"), cap_mwh=7, cap_usd=7 * 68, deviation_usd=44, cap_unknown_hours=0)
    has(figures(desk, NEW), cap_mwh=0, cap_usd=0, deviation_usd=44)


def test_a_gap_in_the_meter_leaves_the_cap_unknown(desk, tmp_path):
    plant = api.report(LATER, out=tmp_path / "r.html", warehouse=desk.warehouse).row(0, named=True)
    has(plant, cap_usd=None, cap_mwh=None, cap_unknown_hours=1)
    assert "1 h unknown" in text_of(tmp_path / "r.html")


def test_each_worst_hours_command_runs_and_explains_that_hours_lines(desk):
    worst = api.worst_hours(BOTH, warehouse=desk.warehouse, label="initial")
    plant = worst.filter(position=PLANT)
    # The cap on the 2nd. The spike's cap, less a gain of 3 × (68 − 28). 4 × 10 of imbalance, and 44 of deviation.
    assert plant["cost_usd"].to_list() == [380, 476 - 120, 84]
    assert worst.filter(position=LOAD)["cost_usd"].to_list() == [2 * (60 - 50)] * 3
    words = [PLANT, "2024-11-03T01:00-05:00", "-w", str(desk.warehouse), "--version", "initial"]
    assert shlex.split(plant["explain"][1]) == ["nysettle", "explain", *words]
    for row in (plant.row(1, named=True), worst.filter(position=LOAD).row(0, named=True)):
        ran = nysettle("explain", "--format", "csv", *shlex.split(row["explain"])[2:])
        assert ran.status == 0
        steps = {
            (step["position"], datetime.fromisoformat(step["hour_start"]).timestamp(), step["version"])
            for step in ran.rows()
        }
        assert steps == {(row["position"], row["hour_start"].timestamp(), "1")}


def test_a_report_under_a_label_is_the_one_that_was_made_at_the_time(desk, tmp_path):
    desk.run("report", BOTH, "--label", "initial", "--out", tmp_path / "again.html")
    then, again = (
        (folder / name).read_text("utf-8") for folder, name in ((desk.folder, "then.html"), (tmp_path, "again.html"))
    )
    assert f"As labelled &#39;initial&#39;: version 1 of {BOTH}." in again
    again = again.replace("As labelled &#39;initial&#39;", "The latest").replace(" --version initial", "")
    assert again.splitlines() == then.splitlines()


@pytest.mark.parametrize("option", [("--label", "initial"), ("--version", "1")])
def test_every_view_under_a_label_is_as_it_was(desk, tmp_path, option):
    desk.run("export", BOTH, *option, "--out", tmp_path / "again.duckdb")

    def views(path):
        with duckdb.connect(path, read_only=True) as connection:
            names = {name for (name,) in connection.execute("SHOW TABLES").fetchall()} - {"about"}
            # A version is published before it is labelled.
            names -= {"labels", "commits"} if option[1] == "1" else set()
            return {
                name: connection.execute(f"SELECT t::VARCHAR FROM {name} AS t ORDER BY 1").fetchall() for name in names
            }

    assert views(tmp_path / "again.duckdb") == views(desk.folder / "then.duckdb")


def test_days_that_the_label_does_not_name_are_named(desk, tmp_path):
    ran = desk.run(
        "export", f"{OLD}..{LATER}", "--label", "initial", "--view", "day_status", "--out", tmp_path / "a.xlsx"
    )
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [(row[1], row[3]) for row in book["day_status"].values][1:] == [("published", 1)] * 2
    for text in (ran.err, str(list(book["about"].values))):
        assert f"does not name them: {LATER}" in text


def test_a_table_that_changed_between_the_versions_is_said_to_have(desk, tmp_path):
    # The 4th's first version came after the TCC was corrected for the 3rd.
    ran = desk.run("export", f"{OLD}..{LATER}", "--version", "1", "--view", "tccs", "--out", tmp_path / "t.csv")
    assert re.search(rf"The table tccs changed .* other rows for {NEW},", ran.err)


def test_totals_by_tag_add_up_to_the_lines(desk, tmp_path):
    desk.run("export", BOTH, "--by", "Book", "--label", "initial", "--out", tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    totals = {row[:2]: row[7] for row in list(book["totals_by_tag"].values)[1:]}
    # On the 3rd: −250 × 28, −3 × 68, 4 × 38 and 44. The load: 49 × (20 × 50 + 2 × 60).
    assert totals == {(HEDGES, "ACME"): -7008, (None, "ACME"): -6568, (None, "OTHER"): 54880}
    for sheet in ("charges", "daily_charges"):
        header, *rows = book[sheet].values
        lines = [dict(zip(header, row, strict=True)) for row in rows]
        assert sum(line["total_usd"] for line in lines) == sum(totals.values())
        assert sum(line["total_usd"] for line in lines if line["tag_book"] == HEDGES) == -7008


@pytest.mark.parametrize(
    ("value", "usd", "meter", "cost_day"), [(HEDGES, -7008, 256, NEW), ("", 54880 - 6568, 246 + 49 * 22, OLD)]
)
def test_a_filter_cuts_every_view_to_the_days_on_which_the_tag_held(desk, tmp_path, value, usd, meter, cost_day):
    api.export(BOTH, out=tmp_path / "a.duckdb", tag=f"book={value}", label="initial", warehouse=desk.warehouse)
    with duckdb.connect(tmp_path / "a.duckdb", read_only=True) as connection:
        for view in ("charges", "tagged_charges", "daily_charges", "monthly_totals", "charges_history"):
            assert connection.sql(f"SELECT sum(total_usd) FROM {view}").fetchall() == [(usd,)]
        assert connection.sql("SELECT sum(meter_mw) FROM meter").fetchall() == [(meter,)]
        assert connection.sql("SELECT market_day::VARCHAR, cost_usd FROM tcc_pnl").fetchall() == [(cost_day, 5)]
        assert "Only the lines with book" in str(connection.sql("FROM about").fetchall())
        views = {name for (name,) in connection.sql("SHOW TABLES").fetchall()}
        assert views.isdisjoint({"tcc_funding", "residuals", "payments"})
        assert all(connection.sql(f"SELECT count(*) FROM {view}").fetchall() for view in views)


def test_the_page_keeps_names_as_text_and_says_that_it_is_filtered(desk, tmp_path, monkeypatch, open_page):
    monkeypatch.chdir(tmp_path)
    ran = desk.run("report", BOTH, "--version", "1", "--by", "book", "--tag", f"book={HEDGES}", "--tag", "book=")
    assert ran.out.startswith(f"report-{OLD}_{NEW}-v1-book-")
    opened = open_page(tmp_path / ran.out.strip(), width=375)
    assert f"Filtered to the lines with book = {HEDGES} or (none)" in opened.text("header")
    assert [row.split("\t")[:2] for row in opened.text("#tags tbody").splitlines()] == [
        ["(none)", "48,312.00"],
        [HEDGES, "−7,008.00"],
        ["Total", "41,304.00"],
    ]
    assert opened.page.locator("#assets td a").all_text_contents() == [PLANT, LOAD]
    opened.page.locator("#assets td a").last.click()
    assert opened.page.locator("#each .asset[open] > summary").all_text_contents() == [f"{LOAD}, OTHER"]
    assert not opened.overflows()
    assert opened.errors == []


def test_tags_are_written_in_every_format_and_only_for_the_participant(desk, tmp_path):
    asked = {"view": ["tagged_charges", "tags"], "participant": "ACME", "warehouse": desk.warehouse}
    for kind in ("csv", "parquet"):
        api.export(NEW, out=tmp_path, format=kind, **asked)
    api.export(NEW, out=tmp_path / "a.xlsx", **{**asked, "view": "tagged_charges"})
    sheet = list(openpyxl.load_workbook(tmp_path / "a.xlsx")["tagged_charges"].values)
    assert json.loads(sheet[1][sheet[0].index("tags")]) == {"book": HEDGES}
    assert json.loads(read_csv(tmp_path / "tagged_charges.csv")[0]["tags"]) == {"book": HEDGES}
    assert pl.read_parquet(tmp_path / "tagged_charges.parquet")["tags"][0] == {"book": HEDGES}
    assert [row["position"] for row in read_csv(tmp_path / "tags.csv")] == [PLANT, "T"]
    assert api.export(NEW, out=tmp_path / "t.csv", **{**asked, "view": "tags", "participant": "OTHER"})["rows"][0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--label", "initial", "--version", "1"], "Give one of them"),
        (["--label", "intial"], "Did you mean 'initial'"),
        (["--version", "3"], "versions 1 to 2"),
        (["--by", "books"], "Did you mean 'book'"),
        (["--tag", "book"], "NAME=VALUE"),
    ],
)
def test_a_slip_writes_nothing(desk, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    for command in ("report", "export"):
        assert message in desk.run(command, BOTH, *arguments, status=2).err
    assert list(tmp_path.iterdir()) == []


def test_energy_bilaterals_and_the_cap_add_up_to_each_meter(all_rules):
    found = api.assets(DAY, warehouse=all_rules.warehouse)
    seconds = "(epoch(interval_end) - epoch(interval_start))::INTEGER"
    read = dict(all_rules.query(f"SELECT position, sum(meter_mw * {seconds}) FROM meter GROUP BY 1"))
    metered = found.filter(pl.col("position").is_in(list(read)), ~pl.col("estimated"))
    assert metered["cap_mwh"].sum() > 0 and metered["bilateral_mwh"].count() == 5
    for row in metered.iter_rows(named=True):
        net = row["mwh"] + (row["bilateral_mwh"] or 0) - (row["cap_mwh"] or 0)
        # Each of a day's lines and hours is rounded to 0.0001.
        assert abs(abs(net) - Decimal(read[row["position"]]) / 3600) < Decimal("0.005")
    for name, total in found.select("position", "total_usd").iter_rows():
        assert str(total) == all_rules.usd(f"position = '{name}'")
    virtual = found.row(by_predicate=pl.col("position") == "VS", named=True)
    assert virtual["mwh"] == virtual["da_mwh"] == -virtual["rt_mwh"] != 0
    assert virtual["imbalance_cost_usd"] == pytest.approx(virtual["total_usd"], abs=Decimal("0.24"))
