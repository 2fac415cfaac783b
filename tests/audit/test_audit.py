import shutil
from datetime import date

import pytest

from nysettle import api
from nysettle.audit import auditing
from nysettle.audit.scores import suites
from nysettle.overnight.auditing import audit_problems
from nysettle.overnight.runs import Run
from nysettle.warehouse.store import Warehouse
from support import Desk, hours

pytestmark = pytest.mark.slow

pytest.importorskip("great_expectations", reason="the audit extra is not installed")

DAYS = [f"2025-07-{n:02}" for n in range(1, 15)]
PERIOD = f"{DAYS[0]}..{DAYS[-1]}"
LOAD = "<img src=x onerror=alert(1)> & $co"
METER = "position,hour_beginning,meter_mwh"


def copied(desk, folder):
    shutil.copytree(desk.warehouse, folder / "warehouse", symlinks=True)
    return Desk(folder)


def findings(desk, period, status=0):
    return desk.run("audit", period, "--format", "csv", status=status).rows()


def found(desk, period):
    return {(row["market_day"], row["check_name"], row["subject"]) for row in findings(desk, period)}


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """Four ordinary days, and then a fault on each, beside a flat generator and a peaker that must raise no alarm."""
    desk = Desk(tmp_path_factory.mktemp("faulty"))
    readings = {
        DAYS[4]: lambda hour: 1000 * (100 + hour),
        DAYS[5]: lambda hour: 600 if hour == 12 else 100 + hour,
        DAYS[6]: lambda hour: 100 + max(hour, 9),
        DAYS[7]: lambda hour: (100 + hour) / 1000,
        DAYS[8]: lambda hour: 100 + hour if hour < 12 else None,
    }
    prices = {
        DAYS[9]: lambda ptid, at: (4000, 100, 0) if ptid == 61761 else (40, 1, 0),
        DAYS[10]: lambda ptid, at: (40, 12, 0),
        DAYS[11]: lambda ptid, at: (40_000 if (ptid, at.hour, at.minute) == (61752, 9, 0) else 40, 1, 0),
        DAYS[12]: lambda ptid, at: (4000, 100, 0) if 15 <= at.hour < 19 else (40, 1, 0),  # real scarcity
    }
    files, meter, schedules = [], [METER], ["position,market,hour_beginning,scheduled_mwh"]
    for day in DAYS:
        files += desk.prices(day, real_time=prices.get(day, lambda ptid, at: (40, 1, 0)))
        for hour, at in enumerate(hours(day)):
            peaker = 90 + hour if day == DAYS[13] and 15 <= hour < 17 else 5 * (hour == 3) + 5 * (hour == 5)
            meter += [f"FLAT,{at},500", f"PEAKER,{at},{peaker}"]
            schedules += [f"PEAKER,DA,{at},{peaker}"]
            if (mwh := readings.get(day, lambda hour: 100 + hour)(hour)) is not None:
                meter += [f"{LOAD},{at},{mwh}"]
    book = [f"{LOAD},A,load,61761", "FLAT,B,generator,61752", "PEAKER,B,generator,61757"]
    files += [desk.write("positions.csv", "position,participant,kind,ptid", *book)]
    desk.ingest(*files, desk.write("meter.csv", *meter), desk.write("schedules.csv", *schedules))
    desk.settle(PERIOD, "--estimate")
    desk.rows = findings(desk, PERIOD)
    return desk


def test_each_fault_is_found_and_nothing_else(faulty):
    assert {(row["market_day"], row["check_name"], row["subject"]) for row in faulty.rows} == {
        *((DAYS[4], check, LOAD) for check in ("billed_volume", "load_volume", "meter_spike")),
        (DAYS[5], "meter_spike", LOAD),
        (DAYS[6], "meter_stuck", LOAD),
        (DAYS[7], "load_volume", LOAD),
        (DAYS[8], "estimated_share", "meters"),
        (DAYS[9], "price_level", "RT N.Y.C."),
        (DAYS[10], "loss_prices", "RT"),
        (DAYS[11], "price_peak", "RT WEST"),
        (DAYS[13], "billed_volume", "PEAKER"),  # 211 MWh, where 10 is usual. Its meter follows its plan: no spike.
        (DAYS[13], "schedule_spike", "PEAKER"),  # 106 MWh, where 5 is usual.
    }


def test_results_are_in_duckdb(faulty):
    spike = f"SELECT version, passed, observed, usual, detail FROM audits WHERE market_day = '{DAYS[5]}'"
    detail = "Highest reading: 600.0 MW, against a usual 123.0. Look for kW in place of MW, or a bad reading."
    assert faulty.query(f"{spike} AND check_name = 'meter_spike'") == [("1", "false", "600.0000", "123.0000", detail)]
    passed = "SELECT market_day, passed FROM audits WHERE check_name = 'load_volume' ORDER BY market_day LIMIT 5"
    assert faulty.query(passed) == list(zip(DAYS, ["", "", "", "true", "false"], strict=False))


def test_data_docs_work_offline_and_keep_names_as_text(faulty, open_page):
    index = open_page(faulty.warehouse / "data-docs/index.html")
    assert LOAD in index.text()
    audit = open_page(faulty.warehouse / "data-docs" / index.page.get_attribute("section a", "href"), width=400)
    assert LOAD in audit.text("#positions")
    assert "A meter repeats one reading" in audit.text("#positions")
    assert (index.errors, audit.errors, audit.overflows()) == ([], [], False)


def test_data_docs_never_call_an_untested_check_passed(faulty, tmp_path):
    desk = copied(faulty, tmp_path)
    assert "too little history" in desk.run("audit", DAYS[0]).err
    page = desk.warehouse / desk.one(f"SELECT DISTINCT page FROM audits WHERE market_day = '{DAYS[0]}'")
    # Of the nine checks outside the market suite, only the highest price needs no history.
    assert [page.read_text().count(text) for text in ("Not tested", "fas fa-check-circle")] == [8, 1]


def test_a_setting_makes_findings_fail_and_a_new_audit_replaces_the_old(faulty, tmp_path, caplog):
    desk = copied(faulty, tmp_path)
    run = Run.begin(Warehouse(desk.warehouse), [date.fromisoformat(DAYS[5])])
    assert audit_problems(Warehouse(desk.warehouse), run) == []
    assert "meter_spike" in caplog.text
    (desk.warehouse / "nysettle.toml").write_text("[audit]\nfail = true\n")
    assert "meter_spike" in audit_problems(Warehouse(desk.warehouse), run)[0]
    findings(desk, DAYS[5], status=1)
    with pytest.raises(api.Incomplete, match="1 day audited: 1 finding") as stopped:
        api.audit(DAYS[5], warehouse=desk.warehouse)
    assert stopped.value.result["check_name"].to_list() == ["meter_spike"]
    desk.add(METER, f"{LOAD},{hours(DAYS[5])[12]},112")
    desk.settle("--stale")
    assert findings(desk, DAYS[5]) == []
    assert desk.query(f"SELECT DISTINCT version, passed FROM audits WHERE market_day = '{DAYS[5]}'") == [("2", "true")]
    assert desk.one("SELECT count(*) FROM audits WHERE NOT passed") == str(len(faulty.rows) - 1)


def test_a_finding_is_a_doubt_until_what_it_is_about_changes(faulty, tmp_path):
    desk = copied(faulty, tmp_path)
    spike, level = (DAYS[5], "meter_spike", LOAD), (DAYS[9], "price_level", "RT N.Y.C.")
    assert {(row["market_day"], row["check_name"], row["subject"]) for row in faulty.rows} <= set(desk.doubts())
    desk.add(METER, *(f"FLAT,{hours(day)[0]},501" for day in (DAYS[5], DAYS[9])))
    desk.settle("--stale")
    assert {spike, level} <= set(desk.doubts())
    desk.ingest(desk.write("fix.csv", METER, f"{LOAD},{hours(DAYS[5])[12]},112"), *desk.prices(DAYS[9]))
    desk.settle("--stale")
    assert {spike, level}.isdisjoint(desk.doubts())


def test_without_the_extra_the_command_says_how_to_get_it(faulty, monkeypatch):
    monkeypatch.setattr(auditing, "find_spec", lambda name: None)
    assert "[audit]" in faulty.run("audit", PERIOD, status=2).err
    warehouse = Warehouse(faulty.warehouse)
    assert audit_problems(warehouse, Run.begin(warehouse, [date.fromisoformat(DAYS[5])])) == []


def test_a_period_with_nothing_published_is_an_error(faulty):
    assert "No day of 2024-07-01..2024-07-31 is published" in faulty.run("audit", "2024-07", status=2).err


def test_the_demo_is_quiet_until_its_market_is_upset(demo, tmp_path):
    desk = copied(demo, tmp_path)
    assert findings(desk, "2025-07") == []
    assert int(desk.one("SELECT count(DISTINCT check_name) FROM audits WHERE passed")) == sum(
        len(s.checks) for s in suites()
    )
    ((poi, pow),) = desk.query(
        "SELECT poi, pow FROM charges WHERE charge = 'tcc' AND market_day = '2025-07-25' "
        "GROUP BY ALL ORDER BY sum(total_usd) LIMIT 1"
    )
    desk.add("tcc,holder,poi,pow,mw,start_date,end_date", f"HUGE,X,{poi},{pow},50000,2025-07-25,2025-07-25")
    biggest = "SELECT arg_max(position, meter_mw) FROM meter JOIN positions USING (position) WHERE kind = 'load'"
    halved = (
        "SELECT position, interval_start, interval_end, round(meter_mw / 2) AS meter_mw FROM meter "
        f"WHERE market_day = '2025-07-27' AND position = ({biggest})"
    )
    desk.add(*desk.run("query", halved, "--format", "csv").out.splitlines())
    desk.settle("--stale")
    assert found(desk, "2025-07") == {("2025-07-25", "funding_ratio", "TCCs"), ("2025-07-27", "energy_lost", "market")}


def test_hundreds_of_findings_are_all_kept(desk):
    """Great Expectations cuts some of its lists off at 200."""
    names = [f"V{n}" for n in range(250)]
    schedules = [f"{name},DA,{day}T00:00,{1000 if day == DAYS[3] else 1}" for name in names for day in DAYS[:4]]
    desk.ingest(
        *(path for day in DAYS[:4] for path in desk.prices(day)),
        desk.write("positions.csv", "position,participant,kind,ptid", *(f"{n},A,virtual_load,61761" for n in names)),
        desk.write("schedules.csv", "position,market,hour_beginning,scheduled_mwh", *schedules),
    )
    desk.settle(f"{DAYS[0]}..{DAYS[3]}")
    assert found(desk, DAYS[3]) == {(DAYS[3], c, n) for c in ("billed_volume", "schedule_spike") for n in names}


def test_the_real_summers_spikes_do_not_bury_a_slip(summer, tmp_path):
    desk = copied(summer, tmp_path)
    assert desk.one("SELECT max(lbmp) > 2000 FROM prices WHERE market_day = '2024-06-18'") == "true"
    # On the day of that spike: one hour of a load, and a generator whose cap hides it from the bill.
    in_kw = (
        "SELECT position, interval_start, interval_end, meter_mw * 1000 AS meter_mw FROM meter "
        "WHERE market_day = '2024-06-18' AND (position = 'GEN-1' OR hour(interval_start) = 3)"
    )
    desk.add(*desk.run("query", in_kw, "--format", "csv").out.splitlines())
    # And an import's hour of 15.4 MWh, too small to show in its day's volume.
    desk.add("position,market,hour_beginning,scheduled_mwh", "IMP-1,DA,2024-08-28T17:00,15400")
    desk.settle("--stale")
    assert found(desk, "summer-2024") == {
        ("2024-06-18", "meter_spike", "GEN-1"),
        ("2024-08-28", "schedule_spike", "IMP-1"),
        *(("2024-06-18", check, "RETAIL-1") for check in ("meter_spike", "load_volume", "billed_volume")),
    }
