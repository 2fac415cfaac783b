"""Which rulebook a day is settled under, and what becomes of the inputs that only the other uses."""

import pytest

from nysettle import api
from nysettle.warehouse.store import Warehouse
from support import DAY, hourly_meter, hours

pytestmark = pytest.mark.slow

RATES = "charge,basis,rate_usd_per_mwh,start_date,end_date"
WHOLE_DAY = "2025-07-15 00:00,2025-07-16 00:00"
RUNS = "SELECT version, tariff FROM settlement_runs ORDER BY 1"


@pytest.fixture
def plant(desk):
    """It makes 110 MW on a base point of 100, at $40. Its cap is 100 MW in 2008, and 100 + 3% of 200 today."""
    desk.prices()
    desk.write("positions.csv", "position,participant,kind,ptid,upper_limit_mw", "G,BOLT,generator,61752,200")
    desk.write("meter.csv", *hourly_meter("G", 110))
    desk.write("base-points.csv", "position,interval_start,interval_end,base_point_mw", f"G,{WHOLE_DAY},100")
    desk.ingest(desk.folder / "files")
    return desk


def set_tariff(desk, value):
    (desk.warehouse / "nysettle.toml").write_text(f"tariff = {value}\n", encoding="utf-8")


def test_the_default_is_2008_and_a_run_says_so_once(plant):
    said = plant.settle("2025-07-14..2025-07-15", status=3).err
    assert said.count('tariff = "current"') == 1
    assert "upper_limit_mw of positions" in said
    assert (plant.usd(), plant.doubts()) == (f"{-24 * 100 * 40}.00", [])
    assert "tariff" not in plant.settle().err
    assert "tariff =" not in plant.settle("2020-08-31", status=3).err
    set_tariff(plant, 2008)
    assert "tariff =" not in plant.settle("2025-07-14", status=3).err


def test_a_day_keeps_its_rulebook_until_an_option_changes_it(plant):
    plant.settle()
    set_tariff(plant, '"current"')
    plant.settle()
    assert plant.query(RUNS) == [("1", "2008")]
    preview = plant.run("what-if", DAY, "--tariff", "current", "--format", "csv").rows()
    assert [(row["change_usd"], row["cause"]) for row in preview] == [("-240.00", "tariff (2008 to current)")] * 24

    plant.settle(DAY, "--tariff", "current")
    assert plant.usd() == f"{-24 * 106 * 40}.00"
    assert [row["cause"] for row in plant.run("diff", DAY, "--format", "csv").rows()] == [r["cause"] for r in preview]
    set_tariff(plant, '"2008"')
    plant.add("position,hour_beginning,meter_mwh", f"G,{hours()[3]},105")
    plant.settle("--stale")
    plant.settle()
    assert plant.query(RUNS) == [("1", "2008"), ("2", "current"), ("3", "current")]
    assert plant.usd() == f"{-(23 * 106 + 105) * 40}.00"
    plant.run("verify", "--recompute")
    assert "--tariff" in plant.settle("--stale", "--tariff", "2008", status=2).err


def test_the_setting_and_the_api_choose_for_a_new_day(plant):
    set_tariff(plant, '"current"')
    api.settle(DAY, warehouse=plant.warehouse)
    api.settle(DAY, warehouse=plant.warehouse, tariff="2008")
    assert plant.query(RUNS) == [("1", "current"), ("2", "2008")]
    with pytest.raises(api.UsageError, match="2008, current"):
        api.settle(DAY, warehouse=plant.warehouse, tariff="2020")


def test_a_rate_makes_a_day_of_2008_stale_and_then_refuses_it(plant):
    plant.settle()
    plant.add(RATES, "budget,injection,0.5,2025-06-01,2025-06-30")
    assert plant.one("SELECT status FROM day_status") == "published"
    plant.add(RATES, "budget,injection,0.25,2025-07-01,")
    said = plant.settle("--stale", status=1).err
    assert "rates" in said and 'tariff = "current"' in said
    plant.settle(DAY, "--tariff", "current")
    assert plant.usd("charge = 'budget'") == f"{24 * 110 // 4}.00"


def test_a_rate_that_is_cut_short_holds_the_days_after_it(plant):
    plant.add(RATES, "budget,injection,0.25,2025-07-01,2025-07-31")
    plant.settle(DAY, "--tariff", "current")
    plant.add(RATES, "budget,injection,0.25,2025-07-01,2025-07-20")
    assert plant.one("SELECT status FROM day_status") == "published"
    plant.add(RATES, "budget,injection,0.25,2025-07-01,2025-07-10")
    assert "budget" in plant.settle("--stale", status=3).err
    plant.settle(DAY, "--estimate")
    assert plant.query("SELECT sum(total_usd), bool_and(estimated) FROM charges WHERE charge = 'budget'") == [
        ("660.00", "true")
    ]
    plant.settle(status=3)
    plant.add(RATES, "budget,injection,0,2025-07-11,")
    plant.settle()
    assert (plant.usd("charge = 'budget'"), plant.doubts()) == ("0.00", [])


def test_ancillary_prices_and_a_bus_zone_bear_only_on_days_under_current(plant):
    plant.settle()
    header = "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),10 Min Non-Synchronous Reserve ($/MWHr)"
    header += ",30 Min Operating Reserve ($/MWHr),NYCA Regulation Capacity ($/MWHr)"
    rows = (f"07/15/2025 {hour:02}:00,EDT,WEST,61752,3,2,1,9" for hour in range(24))
    plant.ingest(plant.write("20250715damasp.csv", header, *rows))
    plant.add("ptid,name,zone", "61752,WEST,WEST")
    assert plant.one("SELECT status FROM day_status") == "published"


def test_what_the_first_release_would_misread_raises_the_format(desk):
    def formats():
        return [commit.format for commit in Warehouse(desk.warehouse).state.commits]

    desk.ingest(*desk.prices())
    desk.settle()
    assert set(formats()) == {1}
    desk.settle(DAY, "--tariff", "current")
    assert formats()[-1] == 2
    desk.add("position,participant,kind,ptid", "H,ACME,hub,61752")
    assert 2 in formats()[3:]


def test_what_if_needs_a_file_or_a_rulebook(plant):
    assert "--tariff" in plant.run("what-if", DAY, status=2).err


def test_a_bill_under_two_rulebooks_says_so(desk):
    for day in ("2025-07-14", DAY):
        desk.prices(day)
    desk.write("tccs.csv", "tcc,holder,poi,pow,mw,start_date,end_date", "T,ACME,61752,61761,5,2025-07-01,2025-07-31")
    desk.ingest(desk.folder / "files")
    desk.settle("2025-07-14")
    desk.settle(DAY, "--tariff", "current")
    both, words = "2025-07-14..2025-07-15", "2025-07-14 under 2008 and 2025-07-15 under current"
    assert words in desk.run("invoice", both, "ACME").err
    assert "rulebooks" not in desk.run("invoice", DAY, "ACME").err
    desk.run("report", both, "--out", desk.folder / "report.html")
    assert words in (desk.folder / "report.html").read_text(encoding="utf-8")


def test_telemetry_that_stands_in_is_said_and_a_stand_in_rate_puts_no_whole_bill_at_stake(desk):
    desk.prices()
    desk.write("positions.csv", "position,participant,kind,ptid", "G,BOLT,generator,61752")
    desk.write("telemetry.csv", "position,interval_start,interval_end,telemetry_mw", f"G,{WHOLE_DAY},100")
    desk.write("rates.csv", RATES, "budget,injection,0.25,2025-07-01,2025-07-10")
    desk.ingest(desk.folder / "files")
    assert "estimated: 'G' (24 h)" in desk.settle(DAY, "--tariff", "current", "--estimate").err
    assert desk.query("SELECT check_name, at_stake_usd FROM doubts") == [("rates_are_in_force", "")]
