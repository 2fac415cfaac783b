"""What the sample's files say, read as plain CSV, without the settlement engine."""

import csv
from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pytest

from nysettle.market.errors import UsageError
from nysettle.network import Points, PowerFlow, overloads
from nysettle.sample import write_sample_market
from nysettle.sample.grid import sample_grid

pytestmark = pytest.mark.slow

WEDNESDAY = "2025-07-23"


def rows(folder, table, **where):
    found = [
        row for path in sorted(folder.rglob(f"{table}.csv")) for row in csv.DictReader(path.read_text().splitlines())
    ]
    return [row for row in found if all(row[column] == value for column, value in where.items())]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}


def test_it_has_every_kind_of_position_and_every_zone(week_folder):
    kinds = {"generator", "load", "import", "export", "virtual_supply", "virtual_load", "bilateral"}
    assert {row["kind"] for row in rows(week_folder, "positions")} == kinds
    assert {int(row["zone_ptid"]) for row in rows(week_folder, "load-weights")} == set(range(61752, 61763))
    assert {int(row["external_ptid"]) for row in rows(week_folder, "tie-weights")} == set(range(61844, 61848))


@pytest.mark.parametrize(
    ("table", "group", "weight"),
    [
        ("load-weights", "zone_ptid", "load_weight"),
        ("tie-weights", "external_ptid", "tie_weight"),
        ("rent-shares", "", "rent_share"),
    ],
)
def test_weights_sum_to_exactly_one(week_folder, table, group, weight):
    sums = defaultdict(Decimal)
    for row in rows(week_folder, table):
        sums[row.get(group)] += Decimal(row[weight])
    assert set(sums.values()) == {1}


@pytest.mark.parametrize("market", ["DA", "RT"])
def test_each_known_bottleneck_binds(week_folder, market):
    binding = {row["constraint"] for row in rows(week_folder, "shadow-prices", market=market)}
    assert binding >= {"CENTRAL EAST", "UPNY-SENY", "DUNWOODIE SOUTH", "LONG ISLAND", "CENTRAL EAST (MARCY-ALBANY out)"}


@pytest.mark.parametrize("hours", ["on_peak", "off_peak"])
def test_the_tccs_are_feasible_until_the_line_is_out(week_folder, hours):
    grid = sample_grid()
    book = [row for row in rows(week_folder, "tccs") if row["start_date"] <= WEDNESDAY <= row["end_date"]]
    assert hours in {row["hours"] for row in book}
    book = [row for row in book if row["hours"] in ("all", hours)]
    points, mw = Points(grid.network, grid.weights), [float(row["mw"]) for row in book]
    injections = points.injections([int(row["poi"]) for row in book], mw)
    injections -= points.injections([int(row["pow"]) for row in book], mw)
    assert overloads(grid.network, injections) == []
    outage = grid.outage_at(datetime.fromisoformat(f"{WEDNESDAY}T15:00"))
    assert "CENTRAL EAST (MARCY-ALBANY out)" in [each.constraint for each in overloads(outage.network, injections)]


def scheduled_injections(folder, market):
    """(PTID, MW) by hour. Hour-ahead, only what crosses the border: the rest is metered."""
    positions = {row["position"]: row for row in rows(folder, "positions")}
    by_hour = defaultdict(list)
    for row in rows(folder / WEDNESDAY, "schedules", market=market):
        position, mw, hour = positions[row["position"]], float(row["scheduled_mwh"]), row["hour_beginning"]
        assert mw >= 0
        if position["kind"] != "bilateral":
            sign = 1 if position["kind"] in ("generator", "import", "virtual_supply") else -1
            by_hour[hour].append((int(position["ptid"]), sign * mw))
            continue
        if market == "DA" or not position["source"]:
            by_hour[hour].append((int(position["poi"]), float(row["supplied_mwh"] or mw)))
        if market == "DA" or not position["sink"]:
            by_hour[hour].append((int(position["pow"]), -mw))
    return by_hour


def assert_obeys_physics(time, at_points, within_mw):
    grid = sample_grid()
    outage = grid.outage_at(datetime.fromisoformat(time))
    network = outage.network if outage else grid.network
    injections = Points(network, grid.weights).injections(*zip(*at_points, strict=True))
    power_flow = PowerFlow(network)
    flows = power_flow.flows(injections)
    assert injections.sum() == pytest.approx(power_flow.losses(flows), abs=within_mw)
    assert all(each.flow_mw < each.limit_mw + within_mw for each in overloads(network, injections))
    return power_flow.delivery_factors(flows)


def test_day_ahead_schedules_cover_the_losses_and_give_the_delivery_factors(week_folder):
    factors = rows(week_folder / WEDNESDAY, "delivery-factors", market="DA")
    by_hour = scheduled_injections(week_folder, "DA")
    assert len(by_hour) == 24
    for hour, at_points in by_hour.items():
        written = [float(row["delivery_factor"]) for row in factors if row["interval_start"] == hour]
        assert written == pytest.approx(assert_obeys_physics(hour, at_points, within_mw=1), abs=0.003)


def test_meters_and_hour_ahead_schedules_cover_the_losses(week_folder):
    positions = {row["position"]: row for row in rows(week_folder, "positions")}
    by_hour, day = scheduled_injections(week_folder, "HA"), week_folder / WEDNESDAY
    readings = [(row, row["hour_beginning"], float(row["meter_mwh"])) for row in rows(day, "meter-hourly")]
    readings += [(row, row["interval_start"], float(row["meter_mw"]) / 12) for row in rows(day, "meter-interval")]
    for row, start, mwh in readings:
        position = positions[row["position"]]
        hour = datetime.fromisoformat(start).replace(minute=0).isoformat()
        by_hour[hour].append((int(position["ptid"]), mwh if position["kind"] == "generator" else -mwh))
    assert len(by_hour) == 24
    for hour, at_points in by_hour.items():
        assert_obeys_physics(hour, at_points, within_mw=5)


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 9), 23), (date(2025, 11, 2), 25)])
def test_clock_change_days_are_covered_without_a_gap(tmp_path, day, hours):
    write_sample_market(tmp_path, [day])
    for market, count in (("DA", hours), ("RT", hours * 12)):
        prices = rows(tmp_path, "reference-prices", market=market)
        assert len({row["interval_start"] for row in prices}) == len(prices) == count
        assert all(earlier["interval_end"] == later["interval_start"] for earlier, later in pairwise(prices))
        assert prices[0]["interval_start"].startswith(f"{day}T00:00:00-0")
    assert len({row["hour_beginning"] for row in rows(tmp_path, "meter-hourly")}) == hours


def test_a_day_is_the_same_alone_as_in_a_week(week_folder, tmp_path):
    paths = write_sample_market(tmp_path, [date.fromisoformat(WEDNESDAY)])
    assert sorted(paths) == sorted(tmp_path.rglob("*.csv"))
    assert contents(tmp_path).items() < contents(week_folder).items()


def test_a_seed_changes_the_day_and_not_the_standing_tables(week_folder, tmp_path):
    write_sample_market(tmp_path, [date.fromisoformat(WEDNESDAY)], seed=2)
    week = contents(week_folder)
    changed = {path for path, text in contents(tmp_path).items() if text != week[path]}
    assert {path.parent.name for path in changed} == {WEDNESDAY}
    assert {"schedules.csv", "reference-prices.csv"} <= {path.name for path in changed}


def test_each_capability_period_has_its_own_book(tmp_path):
    write_sample_market(tmp_path, [date(2025, 10, 31), date(2025, 11, 1)])
    summer, winter = rows(tmp_path / "summer-2025", "tccs"), rows(tmp_path / "winter-2025", "tccs")
    assert not {row["tcc"] for row in summer} & {row["tcc"] for row in winter}
    assert max(row["end_date"] for row in summer) == "2025-10-31"
    assert min(row["start_date"] for row in winter) == "2025-11-01"


def test_trades_add_up_to_the_holdings_that_were_not_awarded(week_folder):
    for day in ("2025-07-31", "2025-08-01"):
        net = defaultdict(float)
        for row in rows(week_folder, "tcc-trades"):
            if row["start_date"] <= day <= row["end_date"]:
                net[row["tcc"], row["holder"]] += float(row["mw"]) * (1 if row["side"] == "buy" else -1)
        held = [row for row in rows(week_folder, "tccs", expansion="") if row["start_date"] <= day <= row["end_date"]]
        assert {key: mw for key, mw in net.items() if mw} == {(r["tcc"], r["holder"]): float(r["mw"]) for r in held}


@pytest.mark.parametrize("day", [date(1999, 1, 1), date(2024, 2, 29), date(2026, 4, 19), date(2099, 12, 31)])
def test_other_seasons_and_seeds_can_be_dispatched(tmp_path, day):
    write_sample_market(tmp_path, [day], seed=day.year)
    prices = np.array([float(row["reference_price"]) for row in rows(tmp_path, "reference-prices")])
    assert len(prices) == 24 + 288
    assert (prices > 0).all()
    assert len([row for row in rows(tmp_path, "tccs") if row["start_date"] <= str(day) <= row["end_date"]]) == 14


def test_no_days_or_a_negative_seed_is_wrong_usage(tmp_path):
    with pytest.raises(UsageError, match="at least one day"):
        write_sample_market(tmp_path, [])
    with pytest.raises(UsageError, match="seed -1 is negative"):
        write_sample_market(tmp_path, [date(2025, 7, 1)], seed=-1)


def day_ahead_parts(folder):
    """Energy plus loss, and congestion, by hour and PTID, from the tariff's formulas."""
    grid, shift = sample_grid(), defaultdict(dict)
    delivered, congestion = defaultdict(dict), defaultdict(lambda: defaultdict(float))
    reference = {
        r["interval_start"]: float(r["reference_price"]) for r in rows(folder, "reference-prices", market="DA")
    }
    for row in rows(folder, "delivery-factors", market="DA"):
        hour = row["interval_start"]
        delivered[hour][int(row["ptid"])] = float(row["delivery_factor"]) * reference[hour]
    for row in rows(folder, "shift-factors"):
        shift[row["constraint"]][int(row["ptid"])] = float(row["shift_factor"])
    for row in rows(folder, "shadow-prices", market="DA"):
        for ptid, factor in shift[row["constraint"]].items():
            congestion[row["interval_start"]][ptid] -= factor * float(row["shadow_price"])
    for hour in reference:
        for part, weights in ((delivered[hour], grid.weights), (congestion[hour], grid.load_weights)):
            part |= {ptid: sum(w * part[bus] for bus, w in shares.items()) for ptid, shares in weights.items()}
    return delivered, congestion


def test_the_rent_falls_short_only_while_the_line_is_out_and_losses_always_leave_a_surplus(week_folder):
    delivered, congestion = day_ahead_parts(week_folder / WEDNESDAY)
    book = [row for row in rows(week_folder, "tccs") if row["start_date"] <= WEDNESDAY <= row["end_date"]]
    short = []
    for time, at_points in scheduled_injections(week_folder, "DA").items():
        hour, price = datetime.fromisoformat(time).hour, congestion[time]
        in_force = [row for row in book if row["hours"] in ("all", "on_peak" if 7 <= hour <= 22 else "off_peak")]
        owed = sum(float(row["mw"]) * (price[int(row["pow"])] - price[int(row["poi"])]) for row in in_force)
        if -sum(mw * price[ptid] for ptid, mw in at_points) < owed:
            short.append(hour)
        assert -sum(mw * delivered[time][ptid] for ptid, mw in at_points) > 0
    assert short == list(range(12, 20))
