"""The gate holds unless the program is wrong, so these tests make it wrong."""

import polars as pl
import pytest

from nysettle.engine import settlement, working
from support import ALL_RULES, DAY

pytestmark = pytest.mark.slow

FIRST = pl.int_range(pl.len()) == 0


def plus_a_cent(*columns):
    return lambda rows: rows.with_columns(pl.col(*columns) + FIRST)


@pytest.mark.parametrize(
    ("step", "spoil", "check"),
    [
        ("rounded_sums", lambda lines: lines[1:], "positions_are_settled"),
        ("named_lines", plus_a_cent("total_usd"), "charges_fit_their_model"),
        ("as_lines", plus_a_cent("loss_usd", "total_usd"), "books_close"),
        ("hourly_prices", lambda rows: rows.with_columns(pl.col("loss") + 9), "hourly_prices_fit_their_model"),
    ],
)
def test_a_fault_in_the_program_publishes_nothing(desk, monkeypatch, step, spoil, check):
    desk.ingest(ALL_RULES / "inputs")
    engine = settlement if hasattr(settlement, step) else working
    right = getattr(engine, step)
    monkeypatch.setattr(engine, step, lambda *arguments: spoil(right(*arguments)))
    monkeypatch.setenv("PANDERA_VALIDATION_ENABLED", "False")
    desk.settle(DAY, "--scope", "market", status=1)
    assert (check,) in desk.query("SELECT check_name FROM checks WHERE NOT passed AND severity = 'error'")
    assert desk.one("SELECT count(*) FROM charges") == "0"


def test_every_check_of_a_published_day_is_recorded(all_rules):
    passed = {name for (name,) in all_rules.query("SELECT check_name FROM checks WHERE passed AND version = 1")}
    assert {"books_close", "intervals_tile_the_day", "positions_are_settled", "prices_fit_their_model"} <= passed


@pytest.mark.parametrize(("reference", "agrees"), [("30.02", "true"), ("30.03", "false")])
def test_a_posted_price_wins_and_a_gap_from_the_computed_one_is_reported(desk, reference, agrees):
    day = f"DA,{DAY} 00:00,2025-07-16 00:00"
    desk.ingest(
        desk.prices()[0],
        desk.write("r.csv", "market,interval_start,interval_end,reference_price", f"{day},{reference}"),
        desk.write("d.csv", "market,interval_start,interval_end,ptid,delivery_factor", f"{day},61752,1"),
    )
    desk.settle()
    assert desk.query("SELECT DISTINCT lbmp, source FROM prices") == [("30.00", "posted")]
    assert desk.one("SELECT passed FROM checks WHERE check_name = 'posted_agrees_with_computed'") == agrees
