"""What holds for any auction, on seeded random ones and on the public 118-bus case."""

import shutil
from collections import Counter
from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import linprog

from auction.hall import SUMMER, Hall, Independent, rounds
from nysettle.network import Dispatcher, Offers, read_network

pytestmark = pytest.mark.slow

ROUNDS = rounds(("a", "share = 0.3"), ("b", "share = 0.7"), ("c", "stage = 2"))
SEEDS = range(10)


def random_bids(rng, buses, names, count):
    return [
        f"{name},P{n % 7},{','.join(map(str, rng.choice(buses, 2, replace=False)))},{rng.integers(1, 60)},"
        f"{rng.integers(-20, 40) * 1.37 + n // 7 % 3 / 100:.2f}"
        for name in names
        for n in range(count)
    ]


def random_auction(root, seed):
    """A ring with chords, some unrated and some with an emergency rating, and rights that fit it."""
    rng = np.random.default_rng(seed)
    buses = list(range(1, rng.integers(5, 10)))
    ends = [*zip(buses, [*buses[1:], 1], strict=True), *(rng.choice(buses, 2, replace=False) for _ in range(3))]
    branches = [
        (*pair, rng.integers(40, 90) * (n % 6 < 5), rng.choice([0, 95]), rng.uniform(0.02, 0.2))
        for n, pair in enumerate(ends)
    ]
    hall = Hall(root).set_up(branches, ROUNDS, contingencies='"all"').bids(*random_bids(rng, buses, "abc", 25))
    paths = [",".join(map(str, rng.choice(buses, 2, replace=False))) for _ in range(4)]
    kinds = ("", "", "", "etcnl")
    hall.tccs(*(f"T{n},H{n},{path},{n + 7},{SUMMER},,{kinds[n]}" for n, path in enumerate(paths)))
    hall.offers(f"a,H0,{paths[0]},7,,", f"c,H1,{paths[1]},8,T1,{rng.integers(-9, 9)}", f"c,H2,{paths[2]},5,,")
    hall.write("points", "ptid,bus,weight,zone", *(f"{bus},{bus},1,Z{bus % 3}" for bus in buses))
    miles = (f"Z{zone},O{owner},{rng.integers(1, 999)}" for zone in range(3) for owner in range(3))
    return hall.write("mw_miles", "zone,owner,mw_miles", *miles)


@pytest.fixture(scope="module", params=SEEDS)
def cleared(request, tmp_path_factory):
    return random_auction(tmp_path_factory.mktemp("auction"), request.param).clear()


def test_row_order_changes_nothing(cleared, tmp_path):
    shuffled, rng = Hall(tmp_path), np.random.default_rng(0)
    shutil.copytree(cleared.folder, shuffled.folder, dirs_exist_ok=True)
    for path in shuffled.folder.glob("*.csv"):
        header, *lines = path.read_text().splitlines()
        shuffled.write(path.stem, header, *rng.permutation(lines))
    shuffled.clear()
    for path in cleared.out.glob("*.csv"):
        if path.stem != "rejected":
            assert (shuffled.out / path.name).read_bytes() == path.read_bytes(), path.name
    columns = "round participant poi pow mw price rule"
    assert sorted(shuffled.table("rejected", columns)) == sorted(cleared.table("rejected", columns))


def supported(hall):
    """Checks each award against its bid and the nodal prices. Returns the MW bid above the price, and those unmet."""
    nodal = {(row["round"], row["ptid"]): Decimal(row["price"]) for row in hall.rows("nodal_prices")}
    won = {(*(r[c] for c in ("round", "bidder", "poi", "pow")), r["bid_price"]): r for r in hall.rows("awards")}
    rejected = {int(row["row"]) for row in hall.rows("rejected") if row["side"] == "bid"}
    wanted = unmet = 0
    for number, line in enumerate((hall.folder / "bids.csv").read_text().splitlines()[1:], start=2):
        round_, bidder, poi, pow_, mw, bid = line.split(",")
        if number in rejected:
            continue
        price = nodal[round_, pow_] - nodal[round_, poi]
        if award := won.pop((round_, bidder, poi, pow_, bid), None):
            assert Decimal(award["price"]) == price <= Decimal(bid)
            assert 0 < int(award["mw"]) <= int(mw)
            assert Decimal(award["total_usd"]) == int(award["mw"]) * price
        if Decimal(bid) > price:
            wanted, unmet = wanted + int(mw), unmet + int(mw) - int(award["mw"] if award else 0)
    assert not won
    return wanted, unmet


def test_no_bidder_pays_above_its_bid(cleared):
    wanted, unmet = supported(cleared)
    assert unmet < 0.05 * wanted


def test_payments_equal_receipts_in_each_round(cleared):
    balance = Counter()
    owners = [row for row in cleared.rows("revenue") if row["item"] == "mw_mile"]
    for row in (*cleared.rows("awards"), *cleared.rows("sales"), *owners):
        balance[row["round"]] += Decimal(row["total_usd"])
    assert balance == {"a": 0, "b": 0, "c": 0}
    assert cleared.total("interface_revenue") == sum(Decimal(row["total_usd"]) for row in owners) != 0
    assert cleared.total("notices") == 0
    assert sum(map(Decimal, cleared.table("rent_shares", "rent_share"))) == 1


def test_the_register_is_feasible_and_any_dispatchs_rent_funds_it(cleared):
    register, network = cleared.rows("tccs"), read_network(cleared.folder / "case.m")
    independent = Independent(cleared.folder / "case.m")
    assert independent.worst_overload(register) < 1e-5
    rng, buses, rents = np.random.default_rng(0), list(network.bus_index), []
    for _ in range(10):
        offers = Offers(buses, rng.uniform(-20, 200, len(buses)), np.zeros(len(buses)), np.full(len(buses), 900.0))
        dispatch = Dispatcher(network, losses=False).dispatch(offers, {bus: rng.uniform(0, 200) for bus in buses})
        rents.append(-dispatch.lbmp @ dispatch.injections_mw)
        assert -dispatch.lbmp @ independent.injections(register) <= rents[-1] + 1e-3
    assert max(rents) > 0


def best_value(independent, bids):
    """Every limit in every state at once, on PYPOWER's shift factors."""
    cells = [line.split(",") for line in bids]
    paths = np.column_stack([independent.injections([{"poi": c[2], "pow": c[3], "mw": 1}]) for c in cells])
    rows = np.vstack([(factors @ paths)[limit < np.inf] for factors, limit in independent.states])
    limits = np.concatenate([limit[limit < np.inf] for _, limit in independent.states])
    bounds = [(0, float(c[4])) for c in cells]
    return -linprog([-float(c[5]) for c in cells], np.vstack([rows, -rows]), np.tile(limits, 2), bounds=bounds).fun


@pytest.mark.parametrize("seed", range(4))
def test_the_lp_value_is_the_greatest_there_is(tmp_path, seed):
    hall = random_auction(tmp_path, seed).tccs().offers()
    (hall.folder / "auction.toml").write_text(
        (hall.folder / "auction.toml").read_text().replace(ROUNDS, rounds(("1",)))
    )
    bids = random_bids(np.random.default_rng(seed), [1, 2, 3, 4], "1", 20)
    (proof,) = hall.bids(*bids).clear().rows("proof")
    assert hall.rows("rejected") == []
    best = best_value(Independent(hall.folder / "case.m"), bids)
    assert [float(proof["lp_value_usd"]), float(proof["dual_bound_usd"])] == pytest.approx([best, best], abs=0.02)


@pytest.mark.parametrize("toml", [rounds(("a",)), ROUNDS], ids=["one round", "three rounds"])
def test_the_118_bus_case_with_every_contingency(hall, shared, toml):
    case = shared / "grid/pglib/pglib_opf_case118_ieee.m"
    hall.set_up(toml=toml, contingencies='"all"')
    shutil.copy(case, hall.folder / "case.m")
    names = "abc" if toml == ROUNDS else "a"
    hall.bids(*random_bids(np.random.default_rng(118), range(1, 119), names, 2000 // len(names))).clear()
    independent = Independent(case)
    assert len(independent.states) == 1 + int(hall.rows("proof")[0]["contingencies"]) == 178
    assert -1 < independent.worst_overload(hall.rows("awards")) < 1e-5
    wanted, unmet = supported(hall)
    assert unmet < 0.005 * wanted
    assert float(hall.rows("proof")[0]["gap"]) < 0.005


def test_whole_mw_keep_their_value_on_a_full_network_with_a_narrow_limit(hall, shared):
    case = shared / "grid/pglib/pglib_opf_case118_ieee.m"
    hall.set_up(toml=rounds(("a",), ("b", "stage = 2"), ("c", "stage = 2")), contingencies='"all"')
    shutil.copy(case, hall.folder / "case.m")
    hall.write("interfaces", "interface,branch,limit_mw,reverse_limit_mw", "NARROW,38-65,0.05,0.05")
    hall.bids(*random_bids(np.random.default_rng(2), range(1, 119), "abc", 400)).clear()
    assert Independent(case).worst_overload(hall.rows("awards")) < 1e-5
    assert hall.table("proof", "overloads") == ["0"] * 3
    assert max(map(float, hall.table("proof", "gap"))) < 0.005
