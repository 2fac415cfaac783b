from collections import Counter
from decimal import Decimal
from random import Random

import pytest

from support import Desk

pytestmark = pytest.mark.slow

HEADER = "transfer,tcc,seller,buyer,mw,start_date,end_date,kind,price,primary_holder,paid_through"
HEADER += ",moved_load_mw,total_load_mw"
TYPES = ("auction", "rcrr", "temporary_incremental", "grandfathered_right", "fixed_price", "original_residual")
HELD = "tcc holder mw start_date end_date"


@pytest.fixture
def transfer(office):
    lines = [f"{kind},S,1,2,10,2025-05-01,2025-10-31,{kind}," for kind in TYPES]
    lines += [f"X{pow_},S,1,{pow_},10,2025-05-01,2025-10-31,incremental,X" for pow_ in (2, 3)]
    tccs = office.file("tccs.csv", "tcc,holder,poi,pow,mw,start_date,end_date,type,expansion", *lines)

    def run(*rows, status=0):
        padded = (row + "," * (HEADER.count(",") - row.count(",")) for row in rows)
        return office.run("transfer", office.file("t.csv", HEADER, *padded), "--tccs", tccs, status=status)

    return run


def only(prefix, lines):
    return [line for line in lines if line.startswith(prefix)]


def test_all_the_mw_keep_their_id_and_can_be_sold_on(transfer):
    office = transfer("a,auction,S,B,,2025-07-01", "b,auction,B,C,4,2025-10-01,,,12.5")
    assert only("auction", office.held(HELD)) == [
        "auction S 10 2025-05-01 2025-06-30",
        "auction B 10 2025-07-01 2025-09-30",
        "auction B 6 2025-10-01 2025-10-31",
        "auction-b C 4 2025-10-01 2025-10-31",
    ]
    trades = office.table("tcc_trades", "tcc holder side mw price_per_mw_period start_date")
    assert trades == ["auction B sell 4.0000 12.50 2025-10-01", "auction-b C buy 4.0000 12.50 2025-10-01"]


def test_a_residual_tcc_sold_directly_is_not_released_into_the_auction(transfer):
    office = transfer("d,original_residual,S,B")
    assert only("orig", office.held("tcc holder mw type")) == [
        "original_residual S 0 original_residual",
        "original_residual-d B 10 direct_sale",
    ]
    assert office.table("direct_sales", "owner poi pow mw") == ["S 1 2 10.0000"]


def test_a_buyer_who_is_not_primary_holder_is_not_paid(transfer):
    office = transfer("a,auction,S,B,4,,,,,false")
    assert only("auction", office.held("tcc holder mw")) == ["auction S 10"] and "S stays" in office.ran.err


def test_a_whole_expansion_and_paid_days_may_pass(transfer):
    office = transfer("a,X2,S,B,,2025-06-01", "a,X3,S,B,10,2025-06-01", "b,fixed_price,S,B,,,,,,,2025-10-31")
    assert only("B", office.held("holder tcc expansion")) == ["B X2 X", "B X3 X", "B fixed_price"]


@pytest.mark.parametrize(("moved", "mw"), [("9.9", None), ("10", "1"), ("24.9", "2"), ("25", "3"), ("100", "10")])
def test_tccs_follow_load_to_the_nearest_mw_if_at_least_one_moves(transfer, moved, mw):
    office = transfer(f"m,fixed_price,S,B,,2025-06-01,,reassignment,,,,{moved},100")
    assert only("B", office.held("holder mw end_date type")) == [f"B {mw} 2025-10-31 fixed_price"] * bool(mw)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["a,rcrr,S,B"], "M 6.7"),
        (["a,temporary_incremental,S,B"], "temporary award"),
        (["a,grandfathered_right,S,B"], "not a TCC"),
        (["a,X2,S,B,5", "a,X3,S,B,5"], "part of an award"),
        (["a,X2,S,B"], "X3 does not on 2025-05-01..2025-10-31"),
        (["a,X2,S,B", "a,X3,S,C"], "together"),
        (["a,X2,S,B", "a,X3,S,B,,2025-06-01"], "X3 does not on 2025-05-01..2025-05-31"),
        (["a,fixed_price,S,B"], "paid_through"),
        (["a,fixed_price,S,B,,,,,,,2025-10-30"], "runs to 2025-10-31"),
        (["a,auction,S,B,,,,direct_sale"], "Write secondary"),
        (["a,original_residual,S,B,,,,secondary"], "Write direct_sale"),
        (["a,auction,S,B,,2025-06-01,,reassignment,,,,1,2"], "does not follow load"),
        (["a,fixed_price,S,B,,2025-06-01,,reassignment,,,,3,2"], "at most its total_load_mw"),
        (["a,auction,S,B,6", "b,auction,S,C,5"], "It holds 4 MW"),
        (["a,auction,S,B,,,2025-11-01"], "on every day"),
        (["a,auction,S,B,,2025-07-01,2025-07-31", "b,auction,S,C"], "on every day"),
        (["a,auction,B,C"], "B holds none"),
        (["a,auctoin,S,B"], "Did you mean 'auction'"),
        (["a,auction,S,S"], "both seller and buyer"),
        (["a,auction,S,B,0"], "0 MW"),
        (["a,auction,S,B,1,,,,,,,1,2"], "reassignment"),
    ],
)
def test_forbidden(transfer, rows, said):
    error = transfer(*rows, status=1).ran.err
    assert said in error and "t.csv: row" in error


def test_transfers_change_the_total_paid_only_by_rounding(office):
    random, desk, days = Random(9), Desk(office.root), [f"2025-07-{day}" for day in range(11, 15)]
    for day in days:
        desk.prices(day, day_ahead=lambda ptid, at: (30, 0, random.randint(-9999, 9999) / 100))[1].unlink()
    tccs, rows = ["tcc,holder,poi,pow,mw,start_date,end_date,hours"], []
    for n in range(12):
        hours = random.choice(["all", "on_peak", "off_peak"])
        tccs.append(f"T{n},S,WEST,N.Y.C.,{random.randint(100_000, 900_000) / 10_000},{days[0]},{days[-1]},{hours}")
        for k in range(3):
            mw = "" if k == 2 and n % 2 else random.randint(1, 30_000) / 10_000
            rows.append(f"{n}.{k},T{n},S,B{k},{mw},{','.join(sorted(random.choices(days, k=2)))}")
    desk.write("tccs.csv", *tccs)
    desk.ingest(office.root / "files")

    def paid():
        desk.settle(f"{days[0]}..{days[-1]}")
        totals, mwh, lines = Counter(), Counter(), Counter()
        for (hour, _, tcc, *_), figures in desk.lines().items():
            key = tcc.split("-")[0], hour
            totals[key], mwh[key], lines[key] = totals[key] + figures[-1], mwh[key] + figures[0], lines[key] + 1
        return totals, mwh, lines

    before, mwh, _ = paid()
    file = office.file("t.csv", "transfer,tcc,seller,buyer,mw,start_date,end_date", *rows)
    desk.ingest(office.run("transfer", file).out / "tccs.csv")
    after, mwh_after, lines = paid()
    assert mwh_after == mwh and max(lines.values()) > 2
    assert all(abs(after[key] - before[key]) <= Decimal("0.005") * (lines[key] + 1) for key in before)
    assert "seems to have been made" in office.refused("transfer", file)
