"""From a dispatch to its bills, its page, and a comparison of two."""

import pytest

from dispatch.checker import faults_of_day
from dispatch.day import at, one_bus, read, worked_example
from nysettle import api
from support import DAY, nysettle

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("tariff", ["2008", "current"])
def test_the_worked_example_settles_with_no_doubt_and_its_books_close(tmp_path, tariff):
    desk = worked_example(tmp_path).run().settled(tariff)
    bills = dict(desk.query("SELECT position, sum(total_usd) / 24 FROM charges GROUP BY 1"))
    hourly = {"CITY": 180 * 80, "HYDRO": -100 * 20, "STEAM": -30 * 80, "GT": -50 * 80, "TRANSMISSION-OWNERS": -100 * 60}
    assert {name: float(usd) for name, usd in bills.items()} == hourly
    assert not desk.doubts()


def test_the_folders_tccs_and_rent_shares_are_settled_too(tmp_path):
    day = worked_example(tmp_path).add("rent-shares", owner="WIRES", rent_share=1)
    desk = day.add("tccs", tcc="T", holder="H", poi=1, pow=2, mw=70, start_date=DAY, end_date=DAY).run().settled()
    assert (desk.usd("participant = 'H'"), desk.usd("participant = 'WIRES'")) == (
        f"{-70 * 60 * 24}.00",
        f"{-30 * 60 * 24}.00",
    )


def test_a_unit_that_the_iso_commits_gets_its_guarantee_with_its_cold_start(tmp_path):
    day = one_bus(tmp_path).unit("BASE", 1, 100, 10).unit("MID", 1, 50, 30, 20, min_gen_usd=800, start_up_usd=100)
    day.add("start-up-costs", position="MID", off_hours=8, start_up_usd=500).load("L", 1, {None: 50, 12: 140})
    day.add("reserve-bids", position="MID", product="spin_10", bid_mw=9, bid_price=2)
    day.add("requirements", product="spin_10", requirement_mw=0)
    desk = day.add("requirements", product="spin_10", hour_beginning=at("12:00"), requirement_mw=5).run().settled()
    # 40 MW at $30 pay for the 20 above its minimum, and for $600 of the $800. Its reserve is paid just its bid.
    assert (desk.usd("charge = 'da_guarantee'"), desk.usd("charge = 'spin_10'")) == (
        f"{-(500 + 800 - 600)}.00",
        "-10.00",
    )
    assert (desk.usd(), desk.doubts()) == ("0.00", [])


def test_a_unit_with_no_commitment_bid_has_no_guarantee_whatever_others_bid(tmp_path):
    day = one_bus(tmp_path).unit("G", 1, 100, 20, start_up_usd=0).unit("M", 1, 99, 50, 60).load("L", 1, 130).run()
    assert day.lbmp()[0] == 20 and day.settled().usd("charge = 'da_guarantee'") == "0.00"


def test_a_unit_at_a_neighbours_point_settles_its_reserve(tmp_path):
    day = one_bus(tmp_path).add("points", ptid="H Q", bus=1, weight=1).unit("G", "H Q", 100, 20).load("L", 1, 30)
    day.add("reserve-bids", position="G", product="spin_10", bid_mw=9, bid_price=2)
    assert (
        day.add("requirements", product="spin_10", requirement_mw=5).run().settled().usd("charge = 'spin_10'")
        == "-240.00"
    )


def test_the_guarantee_uses_the_mitigated_bid(tmp_path):
    day = one_bus(tmp_path).unit("BASE", 1, 100, 10).load("L", 1, {None: 50, 12: 140})
    day.unit("MID", 1, 50, 900, 20, min_gen_usd=9000).add(
        "reference-levels", position="MID", reference_price=30, reference_min_gen_usd=800
    )
    assert day.run().settled().usd("charge = 'da_guarantee'") == f"{-(800 - 20 * 30)}.00"


def test_real_time_replaces_what_stood_in_for_it_in_a_warehouse(tmp_path):
    day = worked_example(tmp_path).real_load("CITY", 90)
    desk = day.run().settled()
    desk.ingest(day.run("real-time").out / "inputs")
    desk.settle(DAY)
    assert desk.query("SELECT DISTINCT ptid, lbmp FROM prices WHERE market = 'RT' ORDER BY 1") == [
        ("1", "20.00"),
        ("2", "20.00"),
    ]
    assert not desk.doubts()


def test_a_new_run_leaves_none_of_the_last_ones_inputs(tmp_path):
    day = worked_example(tmp_path).both()
    assert (day.out / "inputs" / "base-points.csv").exists()
    day.tables = worked_example(tmp_path, 50).tables
    assert not {"base-points.csv", "shadow-prices.csv"} & {path.name for path in (day.run().out / "inputs").iterdir()}


def test_names_stay_text_in_tables_and_on_the_page(tmp_path, open_page):
    name = "=1+1</script><b>"
    day = one_bus(tmp_path).unit(name, 1, 100, 10, 5).load("L", 1, {None: 0, 3: 50}).run()
    assert day.rows("passes")[0]["position"] == f"'{name}"
    assert day.settled().one("SELECT DISTINCT position FROM charges WHERE total_usd < 0") == name
    opened = open_page(day.out / "dispatch.html")
    assert name in opened.text("#offers") and not opened.errors


def test_the_page_shows_the_day_and_explains_any_price(tmp_path, open_page):
    day = worked_example(tmp_path, {None: 180, 3: 120}).both()
    opened = open_page(day.out / "dispatch.html", width=390)
    assert len(opened.marks()) == 6 and all(opened.marks()) and not opened.overflows()
    assert "not NYISO's software" in opened.text() and "1-2" in opened.text("#da")
    for bus, time, price, offer in (("2", "12:00", 80, "GT"), ("1", "12:00", 20, "HYDRO"), ("2", "03:00", 50, "STEAM")):
        opened.page.select_option("#bus", bus)
        opened.page.select_option("#time", f"{time} EDT")
        assert opened.text("#parts").startswith(f"The LBMP is ${price}.00")
        assert opened.text("#offers").split() == [offer, bus, f"{price}.00", "0.00", "1.000"]
    opened.page.select_option("#market", "Real time")
    assert opened.page.locator("#time option").count() == 288 and not opened.errors


def test_compare_shows_what_a_changed_bid_did(tmp_path, open_page):
    a, b = worked_example(tmp_path / "a").run(), worked_example(tmp_path / "b")
    for row in b.tables["energy-bids"][48:50]:
        row["bid_price"] = 92
    ran = nysettle("dispatch", "compare", a.out, b.run().out, "--out", tmp_path / "c", "--format", "csv")
    # Two hours at $12 more.
    changes = {"CITY-CO": 180, "TRANSMISSION-OWNERS": -100, "GT-CO": -50, "STEAM-CO": -30, "HYDRO-CO": 0}
    assert [(row["participant"], float(row["change_usd"])) for row in ran.rows()] == [
        (n, 24 * mw) for n, mw in changes.items()
    ]
    assert "The runs differ in energy-bids.csv." in ran.err and "Warning" not in ran.err
    moved = [row for row in read(tmp_path / "c" / "price-changes.csv") if float(row["change_lbmp"])]
    assert [(row["bus"], row["hour_start"], row["change_lbmp"]) for row in moved] == [
        ("2", at(t), "12.00") for t in ("00:00", "01:00")
    ]
    assert api.compare_dispatches(a.out, b.out)["change_usd"].to_list() == [24 * mw for mw in changes.values()]
    opened = open_page(tmp_path / "c" / "compare.html")
    assert opened.marks() == [1, 4] and not opened.errors
    refused = nysettle("dispatch", "compare", a.out, b.run("real-time").out)
    assert refused.status == 2 and "Only one run has real time" in refused.err


def test_compare_says_that_a_run_is_short(tmp_path):
    a, b = worked_example(tmp_path / "a").run(), worked_example(tmp_path / "b", 300).run()
    said = nysettle("dispatch", "compare", a.out, b.out).err
    assert f"{b.out} has shortages, whose prices may be in its bills: energy." in said and f"{a.out} has" not in said


def test_the_demo_goes_from_bids_to_bills(desk):
    ran, out = desk.run("dispatch demo", "--format", "csv"), desk.warehouse / "dispatch-demo"
    bills = {row["participant"]: row for row in ran.rows()}
    assert "has a doubt" not in ran.err and "may be chance" not in ran.err
    assert float(bills["ALEWIFE-STORAGE"]["a_usd"]) == 0 > float(bills["ALEWIFE-STORAGE"]["b_usd"])
    assert not [
        fault for market in ("DA", "RT") for fault in faults_of_day(out / "battery", out / "battery-results", market)
    ]
    steps = {row["committed_by"] for row in read(out / "day-results" / "dispatch.csv")}
    assert {"itself", "pass 1", "pass 3", "commitment"} <= steps

    assert desk.query("SELECT DISTINCT sum(total_usd) FROM charges GROUP BY hour_start, market") == [("0.00",)]
    assert float(desk.usd("charge = 'da_guarantee'")) < 0 and not desk.doubts()
    prices = {(r["market"], r["interval_start"], r["bus"], r["lbmp"]) for r in read(out / "day-results" / "prices.csv")}
    assert set(desk.query("SELECT market, interval_start, ptid, lbmp FROM prices")) == prices
    assert api.curtail(out / "day", out=out / "day-results")["flow_mw"][-1] == 1500


def test_the_demo_keeps_out_of_a_warehouse_and_a_folder_that_are_in_use(desk):
    desk.add("position,participant,kind,ptid", "L,ACME,load,61752")
    assert "would mix made-up rows" in desk.run("dispatch demo", status=2).err
    assert "holds other files" in nysettle("dispatch", "demo", "--out", desk.folder).err
