"""`explain`, `diff`, `what-if`, `invoice`, `reconcile` and `report`, on the charges of the current rulebook."""

import shutil
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

import pytest

from nysettle.reports.explain.working import DayWorking
from nysettle.warehouse.store import Warehouse
from support import ALL_RULES, AMOUNTS, DAY, NEW_YORK, Desk, by_key, hours, read_csv

pytestmark = pytest.mark.slow

CASE = ALL_RULES.with_name("current-rules")
EXPECTED = read_csv(CASE / "expected/charges.csv")
STARTS = [int(datetime.fromisoformat(hour).timestamp()) for hour in hours()]
ONE, TWO = "2025-07-15T01:00:00-04:00", "2025-07-15T02:00:00-04:00"


@pytest.fixture(scope="module")
def bill(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("current-rules"))
    desk.ingest(CASE / "inputs")
    desk.settle(DAY, "--scope", "market", "--tariff", "current")
    return desk


@pytest.fixture(scope="module")
def every_line(bill):
    store = Warehouse(bill.warehouse)
    working = DayWorking(store, store.state.days[date.fromisoformat(DAY)].history[-1], STARTS)
    lines = (line for position in sorted(working.names("position")) for line in working.explain(position, STARTS))
    return {
        (
            each.hour_start.astimezone(NEW_YORK).isoformat(),
            each.participant,
            each.position,
            each.market,
            each.charge,
        ): each
        for each in lines
    }


def cited(line):
    rows = line.steps.filter(step="input").group_by("table_name").agg("row")
    return {table: sorted(numbers) for table, numbers in rows.iter_rows()}


def rows_of(name, **where):
    """The numbers of the rows of an input file whose cells start so."""
    rows = enumerate(read_csv(CASE / "inputs" / name), 2)
    return [number for number, row in rows if all(row[column].startswith(text) for column, text in where.items())]


def test_explain_arrives_at_every_line_and_its_steps_multiply_out(every_line):
    expected = by_key(EXPECTED)
    rounded = {key: line.steps.filter(step="rounded").select(AMOUNTS).row(0) for key, line in every_line.items()}
    assert {key: figures for key, figures in rounded.items() if any(figures)} == expected
    assert all(line.agrees for line in every_line.values())
    for key, line in every_line.items():
        terms = [row for row in line.steps.iter_rows(named=True) if row["step"] in ("segment", "amount")]
        exact = sum(
            Fraction(row["other_usd"])
            if row["mw"] is None
            else Fraction(row["mw"] * (row["other"] or 0)) * row["seconds"] / 3600
            for row in terms
        )
        shown = min(exact, 0) if line.only_paid else exact
        assert not terms or abs(shown - Fraction(expected.get(key, [0] * 6)[4])) <= Fraction(1, 200), key


def test_explain_marks_the_lines_that_rest_on_unverified_rules(every_line, bill):
    settled = {"tcc", "congestion_rent", "margin_assurance", "interest"}
    mixed = {"lbmp", "tuc", "replacement", "residual"}
    for (*_, charge), line in every_line.items():
        assert charge in mixed or line.unverified == (charge not in settled), charge
    assert every_line[ONE, "GENCO", "GAS", "RT", "lbmp"].unverified
    assert every_line[ONE, "TRADER", "HUB", "DA", "lbmp"].unverified
    assert not every_line[ONE, "LSE-B", "L3", "DA", "lbmp"].unverified
    said = " ".join(bill.run("explain", "GAS", DAY, "--charge", "da_guarantee").out.split())
    assert "18.2 (unverified: this is our understanding of the current tariff, and no invoice has confirmed it)" in said


def test_explain_cites_just_the_rows_behind_a_line(every_line):
    hour = "2025-07-15T01"
    awards = {"position": "GAS", "product": "spin_10", "interval_start": hour}
    assert cited(every_line[ONE, "GENCO", "GAS", "DA", "spin_10"]) == {
        "positions": [2],
        "ancillary_awards": rows_of("ancillary-awards.csv", market="DA", **awards),
        "day_ahead_ancillary_prices": rows_of("20250715damasp.csv", **{"Time Stamp": "07/15/2025 01", "Name": "HUD"}),
    }
    energy = cited(every_line[ONE, "GENCO", "GAS", "RT", "lbmp"])
    assert energy["telemetry"] == rows_of("telemetry.csv", position="GAS", interval_start=hour)
    assert energy["base_points"] == rows_of("base-points.csv", position="GAS", interval_start=hour)
    zonal = rows_of("20250715pal.csv", **{"Time Stamp": "07/15/2025 01", "Name": "N.Y.C."})
    assert cited(every_line[ONE, "LSE-A", "L1", "RT", "lbmp"])["zonal_load"] == zonal
    # At 01:00 the state has a row for the hour, but Long Island's own rate outranks it.
    assert cited(every_line[ONE, "LSE-B", "L2", "RT", "project_charge"])["rates"] == rows_of("rates.csv", zone="LONGIL")
    assert cited(every_line[ONE, "LSE-B", "L3", "RT", "project_charge"]) == {
        "positions": rows_of("positions.csv", position="L3"),
        "meter": rows_of("meter-hourly.csv", position="L3", hour_beginning=hour)
        or rows_of("meter-interval.csv", position="L3", interval_start=hour),
        "rates": rows_of("rates.csv", hour_beginning=hour),
    }


SPAN = f"{ONE},2025-07-15T01:05:00-04:00"
CORRECTIONS = {
    "telemetry": ("position,interval_start,interval_end,telemetry_mw", f"GAS,{SPAN},5"),
    "interval_schedules": ("position,interval_start,interval_end,real_time_mw,failed_mw", f"EXP,{SPAN},5,7"),
    "ancillary_awards": ("position,market,product,interval_start,interval_end,award_mw", f"GAS,DA,spin_10,{SPAN},90"),
    "regulation_movement": (
        "position,interval_start,interval_end,movement_mw,performance_index",
        "GAS,2025-07-15 00:00,2025-07-15 00:05,9,0.5",
    ),
    "commitment_bids": ("position,hour_beginning,min_gen_mw,min_gen_usd", f"GAS,{ONE},36.7,2457"),
    "energy_bids": ("position,hour_beginning,up_to_mw,bid_price", f"GAS,{ONE},200,90"),
    "capacity": ("position,month,locality,auction,side,ucap_mw", "L2,2025-07,LI,monthly,buy,2"),
    "capacity_prices": ("month,locality,auction,price_per_kw_month", "2025-07,LI,monthly,99"),
    "rates": ("charge,basis,rate_usd_per_mwh,zone,start_date", "storm_alert,load,1,N.Y.C.,2025-07-01"),
}


@pytest.mark.parametrize("table", CORRECTIONS)
def test_what_if_puts_each_change_down_to_its_file(bill, desk, table):
    path = desk.write("correction.csv", *CORRECTIONS[table])
    rows = bill.run("what-if", DAY, path, "--format", "csv").rows()
    assert {row["cause"] for row in rows} == {f"{table} ({path})"}
    assert sum(Decimal(row["change_usd"]) for row in rows) == 0
    idle = "quantity_effect_usd" if table in ("rates", "capacity_prices") else "price_effect_usd"
    assert {row[idle] for row in rows} == {"0.00"}


def test_diff_splits_an_award_from_its_price(bill, desk):
    shutil.copytree(bill.warehouse, desk.warehouse, symlinks=True)
    desk.add("position,market,product,interval_start,interval_end,award_mw", f"GAS,DA,spin_10,{ONE},{TWO},21")
    posted = (CASE / "inputs/20250715damasp.csv").read_text(encoding="utf-8")
    desk.ingest(desk.write("20250715damasp.csv", posted.replace("HUD VL,61758,15.41", "HUD VL,61758,16.41").strip()))
    desk.settle("--stale")
    rows = desk.run("diff", DAY, "--format", "csv").rows()
    (line,) = (row for row in rows if (row["position"], row["market"], row["charge"]) == ("GAS", "DA", "spin_10"))
    # 10 MW more than its 11, at the old $15.41; then all 21 MW at $1 more.
    assert (line["quantity_effect_usd"], line["price_effect_usd"]) == ("-154.10", "-21.00")
    assert line["cause"] == "ancillary_awards (ingest 2), day_ahead_ancillary_prices (ingest 3)"
    assert desk.run("verify", "--recompute").status == 0


def test_what_if_under_2008_refuses_nothing_and_names_what_it_leaves_out(bill):
    ran = bill.run("what-if", DAY, "--tariff", "2008", "--format", "csv")
    for name in ("telemetry", "rates", "capacity", "hub", "agc_mw", "only part of a reading", "zero deviation"):
        assert name in ran.err
    gone = {row["position"]: (row["from_usd"], row["to_usd"]) for row in ran.rows() if row["charge"] == "da_guarantee"}
    assert gone == {row["position"]: (row["total_usd"], "0.00") for row in EXPECTED if row["charge"] == "da_guarantee"}
    assert {row["cause"] for row in ran.rows()} == {"tariff (current to 2008)"}


def test_an_invoice_has_every_charge_of_its_participant(bill):
    theirs = [row for row in EXPECTED if row["participant"] == "GENCO"]
    rows = [row for row in bill.run("invoice", DAY, "GENCO", "--format", "csv").rows() if row["charge"]]
    assert {row["charge"] for row in rows} == {row["charge"] for row in theirs}
    assert sum(Decimal(row["total_usd"]) for row in rows) == sum(Decimal(row["total_usd"]) for row in theirs)


def test_reconcile_matches_every_line_and_finds_a_wrong_rate(bill, desk):
    rows = bill.run("reconcile", DAY, CASE / "expected/charges.csv", "--format", "csv").rows()
    assert [row["status"] for row in rows] == ["match"] * len(EXPECTED)
    theirs = [dict(row) for row in EXPECTED if row["position"] == "L2" and row["charge"] == "ntac"]
    theirs[3]["total_usd"] = Decimal(theirs[3]["total_usd"]) * 3
    columns = ("hour_start", "position", "market", "charge", "billed_mwh", "total_usd")
    statement = desk.write("bill.csv", ",".join(columns), *(",".join(str(row[c]) for c in columns) for row in theirs))
    rows = bill.run("reconcile", DAY, statement, "--format", "csv", status=4).rows()
    assert [(row["charge"], row["cause"]) for row in rows if row["status"] == "differs"] == [("ntac", "price")]


def test_the_report_names_the_new_charges(bill, tmp_path):
    bill.run("report", DAY, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for title in (
        "Day-ahead guarantee",
        "Regulation movement",
        "Cost of reserves",
        "Trading hubs",
        "Capacity sold",
        "storm_alert",
    ):
        assert title in page


def test_a_hub_is_no_load(bill):
    metered = sum(
        Decimal(row["meter_mwh"]) for row in read_csv(CASE / "inputs/meter-hourly.csv") if row["position"] == "L1"
    )
    loads = dict(bill.query("SELECT ptid, sum(load_mwh) FROM hourly_load WHERE load_source = 'positions' GROUP BY 1"))
    assert loads.keys() == {"61752", "61761", "61762"}
    assert abs(Decimal(loads["61761"]) - metered) < Decimal("0.01")


def test_what_failed_to_flow_puts_nothing_on_a_constraint(bill, desk):
    shutil.copytree(bill.warehouse, desk.warehouse, symlinks=True)
    desk.add("constraint,ptid,shift_factor", "LINE,61844,0.5", "LINE,61846,0.25")
    desk.add(
        "market,interval_start,interval_end,constraint,shadow_price", "RT,2025-07-15 00:00,2025-07-16 00:00,LINE,9"
    )
    desk.settle("--stale")
    traced = desk.query(
        "SELECT DISTINCT charge FROM congestion_by_constraint WHERE constraint_name = 'LINE' ORDER BY 1"
    )
    assert traced == [("replacement",), ("tuc",)]


def test_explain_says_why_a_unit_has_no_guarantee(bill):
    said = bill.run("explain", "STEAM", DAY, "--charge", "da_guarantee").out
    assert "self-committed, so no guarantee  05:00:00" in said
