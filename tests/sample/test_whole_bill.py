"""`demo --tariff current`."""

import shlex
from datetime import date
from decimal import Decimal

import pytest

from nysettle.sample import write_sample_market
from support import Desk, nysettle

pytestmark = pytest.mark.slow

TUESDAY = "2025-07-22"


@pytest.fixture(scope="module")
def bill(tmp_path_factory):
    """A day on which the plain demo has a scarcity call. Tests leave it as it is."""
    desk = Desk(tmp_path_factory.mktemp("whole-bill"))
    desk.ran = desk.run("demo", TUESDAY, "--tariff", "current")
    return desk


def assert_is_sound(desk):
    assert desk.query("FROM checks WHERE NOT passed") == desk.doubts() == []
    assert desk.query("SELECT DISTINCT scope, tariff FROM settlement_runs") == [("market", "current")]
    assert (
        desk.query("SELECT market_day FROM charges GROUP BY 1 HAVING sum(total_usd) <> 0 OR bool_or(estimated)") == []
    )


def test_it_is_published_with_no_warning_and_closes(bill):
    assert "Warning" not in bill.ran.err
    assert_is_sound(bill)


def test_every_charge_has_money_in_it(bill):
    assert {charge for (charge,) in bill.query("SELECT DISTINCT charge FROM charges WHERE total_usd <> 0")} == {
        *("lbmp", "tuc", "replacement", "curtailment_guarantee", "tcc", "outage", "residual", "congestion_rent"),
        *("spin_10", "nonsync_10", "reserve_30", "regulation", "regulation_movement", "regulation_performance"),
        *("deviation", "financial_impact", "da_guarantee", "capacity", "reserve_cost", "regulation_cost", "uplift"),
        *("ntac", "transmission_service", "iso_budget", "voltage_support"),
        *("real_time_guarantee", "margin_assurance", "interest"),
    }


@pytest.mark.parametrize(
    ("charge", "positions"),
    [
        ("deviation", ["HEMPSTEAD-GAS", "MALONE-WIND"]),
        ("financial_impact", ["PJM-IMPORT"]),
        ("curtailment_guarantee", ["HQ-IMPORT", "PJM-TO-HUDSON"]),
    ],
)
def test_only_the_planted_mishaps_are_charged(bill, charge, positions):
    found = bill.query(f"SELECT DISTINCT position FROM charges WHERE charge = '{charge}' AND total_usd <> 0 ORDER BY 1")
    assert [position for (position,) in found] == positions


def test_the_battery_buys_at_night_and_sells_less_at_the_peak_for_a_gain(bill):
    its = "position = 'QUEENS-BATTERY' AND charge = 'lbmp' AND market = 'DA'"
    hours = (
        f"SELECT hour(new_york(hour_start)), billed_mwh::INT FROM charges WHERE {its} AND billed_mwh <> 0 ORDER BY 1"
    )
    assert bill.query(hours) == [(str(h), "75") for h in range(5)] + [(str(h), "-80") for h in range(16, 20)]
    assert Decimal(bill.usd(its)) < 0


@pytest.mark.parametrize(
    ("charge", "least", "most"),
    [
        ("lbmp", 25, 90),
        ("capacity", 8, 25),
        ("reserve_cost", 0.2, 1.5),
        ("regulation_cost", 0.05, 0.3),
        ("uplift", 0.01, 0.5),
    ],
)
def test_what_loads_pay_for_a_mwh_is_of_a_likely_size(bill, charge, least, most):
    mwh = bill.one("SELECT sum(billed_mwh) FROM charges WHERE position_kind = 'load' AND charge = 'ntac'")
    assert least < float(bill.usd(f"position_kind = 'load' AND charge = '{charge}'")) / float(mwh) < most


def test_what_it_suggests_runs(bill, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    suggested = [shlex.split(line)[1:] for line in bill.ran.out.splitlines() if line.startswith("  nysettle ")]
    assert [command for command, *_ in suggested] == ["query", "invoice", "invoice", "explain", "report"]
    for command in suggested:
        ran = nysettle(*command)
        assert ran.status == 0, ran.err


@pytest.mark.parametrize(("period", "hours"), [("2025-03-09", "23"), ("2026-10-31..2026-11-01", "49")])
def test_clock_changes_and_the_end_of_a_month_and_season(desk, period, hours):
    assert "Warning" not in desk.run("demo", period, "--tariff", "current").err
    assert desk.one("SELECT count(DISTINCT hour_start) FROM charges") == hours
    assert_is_sound(desk)


def test_a_days_files_depend_only_on_the_day_and_the_seed(bill, tmp_path):
    def changed(folder, days, seed):
        write_sample_market(folder, days, seed, tariff="current")
        first = bill.warehouse / "sample"
        return {
            path.parent.name
            for path in first.rglob("*.csv")
            if path.read_bytes() != (folder / path.relative_to(first)).read_bytes()
        }

    assert changed(tmp_path / "longer", [date(2025, 7, 21), date(2025, 7, 22)], seed=1) == set()
    assert changed(tmp_path / "other", [date(2025, 7, 22)], seed=2) == {TUESDAY}


def test_the_plain_demo_ignores_the_setting_and_neither_demo_enters_the_others_warehouse(bill, desk):
    desk.warehouse.mkdir()
    (desk.warehouse / "nysettle.toml").write_text('tariff = "current"\n')
    desk.run("demo", TUESDAY)
    assert desk.one("SELECT tariff FROM settlement_runs") == "2008"
    assert "holds the demo for --tariff 2008" in desk.run("demo", TUESDAY, "--tariff", "current", status=2).err
    assert "holds the demo for --tariff current" in bill.run("demo", TUESDAY, status=2).err
    assert desk.one("SELECT max(ingest) FROM ingests") == bill.one("SELECT max(ingest) FROM ingests") == "1"


def test_files_left_by_a_stopped_demo_count_too(desk):
    desk.warehouse.mkdir()
    (desk.warehouse / "nysettle.toml").touch()
    write_sample_market(desk.warehouse / "sample", [date(2025, 7, 22)], tariff="current")
    assert "holds the demo for --tariff current" in desk.run("demo", TUESDAY, status=2).err
