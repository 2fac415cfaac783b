"""Raising a rule's revision makes stale only the days that it could change, and leaves old versions checkable."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from nysettle.tariff.charges.tcc import tcc_payment
from nysettle.tariff.charges.transmission_usage import transmission_usage
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.rules import SCARCITY
from support import DAY, hourly_meter
from tariff.made_up import fee, loads

pytestmark = pytest.mark.slow

NEXT = "2025-07-16"
BOTH = f"{DAY}..{NEXT}"
RELEASED = Path(__file__).parents[1] / "promises"


def doubled(tccs, days, prices):
    return tcc_payment.segments(tccs.with_columns(pl.col("mw") * 2), days, prices)


TCC_2 = replace(tcc_payment, revision=2, segments=doubled, due=None)


@pytest.fixture
def settled(desk):
    """A load of 5 MWh an hour at $40 on two days, in one file. On the second, a TCC is paid 10 MW × $5 an hour."""
    held = desk.write("tccs.csv", "tcc,holder,poi,pow,mw,start_date,end_date", f"T,H,WEST,N.Y.C.,10,{NEXT},{NEXT}")
    files = [*loads(desk, L=5), *loads(desk, NEXT, L=5), held]
    desk.prices(NEXT, day_ahead=lambda ptid, at: (30, 0, -5 if ptid == 61761 else 0))
    desk.ingest(*files)
    desk.settle(BOTH)
    return desk


def statuses(desk):
    return [(row["status"], row["reason"]) for row in desk.run("status", "--format", "csv").rows()]


def stored_format(desk):
    return json.loads((desk.warehouse / "format.json").read_text())["format"]


def test_only_the_days_that_a_rule_bears_on_become_stale(settled, declare):
    declare(TCC_2, replace(transmission_usage, revision=2), replace(SCARCITY, revision=2))
    changed = "The settlement rules have changed since it was settled: tcc revision 1 to 2."
    assert statuses(settled) == [("published", ""), ("stale", changed)]
    assert stored_format(settled) == 1
    settled.settle("--stale")
    assert settled.query("SELECT version, sum(total_usd) FROM charges GROUP BY 1 ORDER BY 1") == [
        ("1", "4800.00"),
        ("2", "2400.00"),  # 4800 − 2 × 10 × 5 × 24
    ]
    assert settled.query("SELECT rules_version, revisions LIKE '%tcc 2%' FROM settlement_runs WHERE version = 2") == [
        ("2", "true")
    ]
    assert stored_format(settled) == 2
    rows = settled.run("diff", BOTH, "--format", "csv").rows()
    assert {(row["change_usd"], row["cause"]) for row in rows} == {("-50.00", "rules (tcc revision 1 to 2)")}


def test_an_old_version_is_verified_and_explained_by_the_revision_that_settled_it(settled, declare):
    declare(TCC_2, fee())
    settled.run("verify", "--recompute")
    assert settled.run("explain", "T", f"{NEXT}T12:00").out.startswith("T, day-ahead tcc: -50.00")
    assert "fee" not in settled.run("explain", "L", f"{NEXT}T12:00").out


def test_a_revision_that_is_no_longer_declared_spoils_only_its_own_days(settled, declare):
    declare(TCC_2, without=["tcc"])
    settled.run("verify", DAY)
    problems = settled.run("verify", "--recompute", "--format", "csv", status=1).rows()
    assert {row["problem"] for row in problems} == {"not recomputed"}
    assert all(row["holds"].endswith(f", {NEXT}") and "revision 1 of tcc" in row["detail"] for row in problems)
    assert "DIFFERS" in settled.run("explain", "T", f"{NEXT}T12:00", status=1).out
    settled.settle("--stale")
    settled.run("verify", "--recompute")


def test_a_new_charge_and_one_that_goes(settled, declare):
    declare(fee("0.123456"), fee(name="on_exports", on=("export",)))
    assert {reason.rpartition(": ")[2] for _, reason in statuses(settled)} == {"fee is new."}
    settled.settle("--stale")
    assert settled.one("SELECT sum(total_usd) FROM charges WHERE charge = 'fee'") == "29.76"  # 48 × 0.61728, as 0.62
    steps = settled.run("explain", "L", f"{DAY}T12:00", "--charge", "fee", "--format", "csv").rows()
    assert [(row["other"], row["other_usd"]) for row in steps if row["step"] == "segment"] == [
        ("0.123456", "0.6172800000")
    ]
    declare()
    assert {reason.rpartition(": ")[2] for _, reason in statuses(settled)} == {"fee is gone."}
    assert "DIFFERS" in settled.run("explain", "L", f"{DAY}T12:00", "--charge", "fee", status=1).out


@pytest.mark.parametrize(
    ("second", "totals"),
    [
        ({"since": date.fromisoformat(NEXT)}, [(DAY, "60.00"), (NEXT, "120.00")]),
        ({"until": date.fromisoformat(DAY)}, [(DAY, "120.00")]),
        ({"on": ("export",)}, []),
    ],
)
def test_a_kept_revision_counts_only_until_the_next_begins(settled, declare, second, totals):
    """120 MWh a day, at $0.50 and then at $1."""
    declare(fee())
    settled.settle("--stale")
    declare(fee(), fee("1", revision=2, **second))
    settled.settle("--stale")
    assert (
        settled.query("SELECT market_day, sum(total_usd) FROM charges WHERE charge = 'fee' GROUP BY 1 ORDER BY 1")
        == totals
    )
    settled.run("verify", "--recompute")


def changes(desk, *columns):
    rows = desk.run("diff", DAY, "--format", "csv").rows()
    return {(row["charge"], *(row[name] for name in columns)) for row in rows if row["position"] == "L"}


def test_a_revised_rate_is_a_price_effect(settled, declare):
    declare(fee())
    settled.settle("--stale")
    declare(fee(), fee("0.75", revision=2))
    settled.add(*hourly_meter("L", 7))
    settled.settle("--stale")
    # 2 MWh more at $40 and at $0.50, and 7 MWh at $0.25 more.
    assert changes(settled, "quantity_effect_usd", "price_effect_usd", "cause") == {
        ("lbmp", "80.00", "0.00", "meter (ingest 2)"),
        ("fee", "1.00", "1.75", "meter (ingest 2), rules (fee revision 1 to 2)"),
    }


def test_a_line_that_only_a_rule_moved_is_not_put_down_to_an_input(settled, declare):
    settled.settle(DAY, "--scope", "market")
    declare(fee(), fee(name="shared", pool=RESIDUAL))
    settled.add("adjustment,participant,charge,start_date,end_date,amount_usd", f"A,ACME,interest,{DAY},{DAY},1")
    settled.settle("--stale")
    assert changes(settled, "cause") == {
        ("fee", "rules (fee is new)"),
        ("shared", "rules (shared is new)"),
        ("residual", "rules (shared is new)"),
    }


def test_congestion_in_another_pool_does_not_fund_tccs(settled, declare):
    declare(replace(tcc_payment, name="side_bet", pool=fee().pool, due=None))
    settled.settle(NEXT, "--scope", "market")
    assert settled.query("SELECT rent_collected_usd, excess_rent_usd FROM tcc_funding") == [("0.00", "-1200.00")]


def test_a_daily_charge_on_prices_is_explained_over_its_whole_day(settled, declare):
    declare(replace(tcc_payment, name="daily", grain="day", pool=fee().pool, due=None))
    settled.settle("--stale")
    steps = settled.run("explain", "T", f"{NEXT}T12:00", "--charge", "daily", "--format", "csv").rows()
    assert [row["congestion_usd"] for row in steps if row["step"] == "segment"] == ["-50.0000000000"] * 24
    assert [row["total_usd"] for row in steps if row["step"] == "published"] == ["-1200.0000000000"]
    assert sum(row["table_name"] == "day_ahead_prices" for row in steps) == 48


@pytest.mark.parametrize(("fixture", "stale"), [("format-1", 0), ("format-1-market", 2)])
def test_released_versions_count_as_revision_1(desk, declare, fixture, stale):
    shutil.copytree(RELEASED / fixture, desk.warehouse)
    declare(TCC_2)
    assert [status for status, _ in statuses(desk)].count("stale") == stale
    desk.run("verify", "--recompute")


def test_a_released_version_does_not_say_what_kinds_it_had_so_it_is_settled_once_more(desk, declare):
    shutil.copytree(RELEASED / "format-1", desk.warehouse)
    declare(replace(transmission_usage, revision=2))
    assert statuses(desk)[0][0] == "stale"
    desk.settle("--stale")
    assert (statuses(desk)[0][0], stored_format(desk)) == ("published", 1)


def test_staleness_is_known_without_loading_the_engine_or_its_libraries(settled):
    command = [sys.executable, "-X", "importtime", "-m", "nysettle", "status", "-w", settled.warehouse]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in said.splitlines()}
    assert "nysettle.tariff.registry" in loaded
    assert loaded.isdisjoint({"numpy", "pandera", "nysettle.engine"})
