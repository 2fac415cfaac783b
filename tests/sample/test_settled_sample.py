"""Dispatches, priced and settled by the engine."""

from decimal import Decimal

import pytest

from support import DAY

pytestmark = pytest.mark.slow


def test_the_demo_has_every_kind_of_charge_and_no_warning(demo):
    charges = {"lbmp", "tuc", "replacement", "curtailment_guarantee", "tcc", "outage", "residual", "congestion_rent"}
    assert {charge for (charge,) in demo.query("SELECT DISTINCT charge FROM charges")} == charges
    assert demo.query("FROM checks WHERE NOT passed") == []


def test_the_demo_week_leaves_the_iso_with_rent_and_losses(demo):
    (sums,) = demo.query("SELECT sum(congestion_usd), sum(energy_usd + loss_usd) FROM residuals WHERE market = 'DA'")
    assert min(map(Decimal, sums)) > 0


def test_only_the_day_of_the_line_outage_has_a_shortfall(demo):
    assert demo.query("SELECT market_day FROM tcc_funding WHERE funding_ratio < 1") == [("2025-07-23",)]
    rents = "SELECT market_day, sum(congestion_usd) FROM residuals WHERE market = 'DA' GROUP BY 1 ORDER BY 1"
    assert demo.query("SELECT market_day, excess_rent_usd FROM tcc_funding ORDER BY 1") == demo.query(rents)


def test_scarcity_sets_prices_in_the_demo(demo):
    days = "SELECT DISTINCT price_rule, market_day FROM prices WHERE price_rule LIKE 'scarcity%' ORDER BY 1"
    assert demo.query(days) == [("scarcity_a", "2025-07-24"), ("scarcity_b", "2025-07-22")]


def test_the_queries_that_the_demo_suggests_run(demo):
    suggested = [line.split('"')[1] for line in demo.printed.splitlines() if "nysettle query" in line]
    assert len(suggested) == 3
    assert all(map(demo.query, suggested))


@pytest.mark.parametrize(("day", "hours"), [("2025-03-09", "23"), ("2025-11-02", "25")])
def test_the_demo_settles_a_clock_change(desk, day, hours):
    desk.run("demo", day)
    assert desk.one("SELECT count(DISTINCT hour_start) FROM charges") == hours


def test_the_demo_never_mixes_with_real_data(desk):
    desk.ingest(*desk.prices())
    assert "holds your own data" in desk.run("demo", DAY, status=2).err
    assert desk.one("SELECT max(ingest) FROM ingests") == "1"
