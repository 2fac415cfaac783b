"""The engine against the reference, on seeded random books. `NYSETTLE_RANDOM_BOOKS=200` tries more of them."""

import calendar
import os
from collections import Counter
from decimal import Decimal
from itertools import product

import pytest

from current import reference
from current.random_books import RandomBook
from current.random_files import Draw
from in_memory import published
from support import LINE, by_key

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("NYSETTLE_RANDOM_BOOKS", 4)))
MONEY = ("energy_usd", "loss_usd", "congestion_usd", "other_usd")
POOLS = {
    "reserves": ("spin_10", "nonsync_10", "reserve_30", "reserve_cost"),
    "regulation": ("regulation", "regulation_movement", "regulation_performance", "deviation", "regulation_cost"),
    "guarantees": ("da_guarantee", "uplift"),
    "the rest": (
        *("lbmp", "tuc", "replacement", "curtailment_guarantee", "financial_impact", "tcc"),
        *("residual", "congestion_rent"),
    ),
}
"""Any other charge is a pool by itself."""


@pytest.fixture(scope="module", params=SEEDS)
def settled(request, tmp_path_factory):
    book = RandomBook(tmp_path_factory.mktemp("book"), request.param)
    options = {"period": book.period, "scope": book.scope, "estimate": book.estimate}
    return book, published(book.folder, tariff="current", **options).rows()


def test_the_engine_gives_the_references_lines(settled):
    book, rows = settled
    lines, estimated = reference.settle([book.folder], book.days, book.scope, book.estimate)
    ours = by_key(rows)
    assert {key: (ours.get(key), lines.get(key)) for key in ours | lines if ours.get(key) != lines.get(key)} == {}

    marked = {tuple(row[name] for name in LINE) for row in rows if row["estimated"] == "true"}
    assert marked & set(lines) == estimated & set(lines)
    assert marked - estimated == set()
    # An estimate of zero is kept, for the sake of its mark. These other charges have no line where they have no MW.
    optional = ("tuc", "replacement", "deviation")
    assert {key for key in estimated - marked if key[-1] not in optional} == set()


def test_each_pool_closes_by_itself_in_market_scope_and_none_in_portfolio_scope(settled):
    book, rows = settled
    pool_of = {charge: pool for pool, charges in POOLS.items() for charge in charges}
    sums = Counter()
    for row, column in product(rows, MONEY):
        pool = pool_of.get(row["charge"], row["charge"])
        sums[pool, row["hour_start"], row["market"], column] += Decimal(row[column])
    pools = {pool for pool, *_ in sums}
    assert pools >= {"reserves", "regulation", "the rest", "capacity"}
    assert {pool for (pool, *_), usd in sums.items() if usd} == (set() if book.scope == "market" else pools)


@pytest.mark.parametrize("month", ["2024-02", "2024-03", "2024-11"])
def test_capacity_days_add_up_to_the_month(desk, month):
    draw, (year, number) = Draw(month), map(int, month.split("-"))
    length = calendar.monthrange(year, number)[1]
    price = draw.figure(1, 20, 2)
    held = {f"V{n}": (draw.choice(("buy", "sell")), draw.figure(1, 900)) for n in range(8)}
    span = f"{month}-01 00:00,{year}-{number + 1:02}-01 00:00"
    files = {
        "positions": ["position,participant,kind,ptid", *(f"{name},ACME,load,1" for name in held)],
        "meter": ["position,interval_start,interval_end,meter_mw", *(f"{name},{span},0" for name in held)],
        "reference": ["market,interval_start,interval_end,reference_price", f"DA,{span},30", f"RT,{span},40"],
        "factors": ["market,interval_start,interval_end,ptid,delivery_factor", f"DA,{span},1,1", f"RT,{span},1,1"],
        "prices": ["month,locality,auction,price_per_kw_month", f"{month},NYC,spot,{price}"],
        "capacity": [
            "position,month,locality,auction,side,ucap_mw",
            *(f"{name},{month},NYC,spot,{side},{mw}" for name, (side, mw) in held.items()),
        ],
    }
    result = published(
        *(desk.write(f"{name}.csv", *rows) for name, rows in files.items()), period=month, tariff="current"
    )
    for name, (side, mw) in held.items():
        days = [Decimal(usd) for (usd,) in result.lines("other_usd", position=name, charge="capacity")]
        whole = (mw * 1000 * price).quantize(Decimal("0.01"), "ROUND_HALF_UP")
        assert (len(days), sum(days)) == (length, whole if side == "buy" else -whole)
        assert max(days) - min(days) <= Decimal("0.01")
