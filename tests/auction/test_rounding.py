"""Whole MW where rounding has no room to give, and where bids tie."""

import numpy as np
import pytest
from scipy.optimize import linprog

from nysettle.auction.rounding import whole_mw
from nysettle.network import Branch, Bus, Network, Points, PowerFlow, Scenario, Security, TransferProgramme, overloads

pytestmark = pytest.mark.slow


def test_whole_awards_are_feasible_and_never_go_to_a_losing_bid():
    floor_was_infeasible = 0
    for seed in range(250):
        rng, size, count = np.random.default_rng(seed), 3 + seed % 3, 3 + seed % 4
        ratings = rng.choice([10.0, 20.0], size)
        ring = tuple(
            Branch(str(n), n, (n + 1) % size, 0.1 * rng.integers(1, 3), rating_mw=ratings[n]) for n in range(size)
        )
        network = Network(tuple(map(Bus, range(size))), ring, 0)
        poi = rng.integers(size, size=count)
        paths = Points(network).transfers(poi, (poi + rng.integers(1, size, count)) % size)
        price, mw = rng.integers(-5, 10, count).astype(float), rng.integers(1, 30, count).astype(float)
        fixed = Points(network).injections([0, 1], [1, -1])
        fixed *= (ratings / abs(PowerFlow(network).flows(fixed))).min()

        programme = TransferProgramme(price, mw, [Scenario(Security(network), fixed[:, None], paths)], "The test")
        exact, shadow_prices = programme.solve()
        allowed = mw * (price >= shadow_prices @ programme.shift_factors(np.arange(count)) - 1e-6)
        whole = whole_mw(programme, price, allowed)

        assert overloads(network, fixed + paths @ whole) == []
        assert ((whole == whole.round()) & (whole >= 0) & (whole <= allowed)).all()
        floor_was_infeasible += bool(overloads(network, fixed + paths @ np.floor(exact + 1e-7)))
    assert floor_was_infeasible > 10


def test_a_bid_at_exactly_its_price_takes_no_room_from_a_higher_one(hall):
    # HIGH and MARGINAL share the 40 MW of line 1-2. FREE gets the 10 MW that HIGH leaves of line 2-3.
    hall.set_up([(1, 2, 40), (2, 3, 40)]).bids("1,HIGH,3,1,30,8", "1,MARGINAL,2,1,150,1", "1,FREE,3,2,35,0").clear()
    assert hall.awards() == ["1 FREE 10 0.00", "1 HIGH 30 1.00", "1 MARGINAL 10 1.00"]


def test_on_a_line_of_buses_whole_mw_lose_nothing():
    # Every shift factor is 0 or ±1, and each path is a run of lines, so some best solution is whole.
    for seed in range(60):
        rng, size, count = np.random.default_rng(seed), 3 + seed % 4, 4 + seed % 8
        ratings = rng.choice([40.0, 60.0, 100.0], size - 1)
        line = tuple(Branch(str(n), n, n + 1, 0.1, rating_mw=ratings[n]) for n in range(size - 1))
        network, poi = Network(tuple(map(Bus, range(size))), line, 0), rng.integers(size, size=count)
        pow_ = (poi + rng.integers(1, size, count)) % size
        price, mw = rng.integers(-2, 6, count).astype(float), rng.integers(1, 15, count) * 10.0
        flows = np.array([(poi <= n).astype(int) - (pow_ <= n) for n in range(size - 1)])
        best = -linprog(-price, np.vstack([flows, -flows]), np.tile(ratings, 2), bounds=np.c_[0 * mw, mw]).fun

        scenario = Scenario(Security(network), np.zeros((size, 1)), Points(network).transfers(poi, pow_))
        programme = TransferProgramme(price, mw, [scenario], "The test")
        allowed = mw * (price >= programme.solve()[1] @ programme.shift_factors(np.arange(count)) - 1e-6)
        assert price @ whole_mw(programme, price, allowed) == round(best), seed


def test_a_limit_with_no_room_either_way_is_met_by_moving_single_mw(hall):
    # Half of point 9 is behind a line that may carry nothing, so each MW of B makes room for exactly 2 of A.
    hall.write("points", "ptid,bus,weight", "9,1,0.5", "9,2,0.5").bids("1,A,1,9,21,9", "1,B,2,1,30,-2")
    hall.write("interfaces", "interface,branch,limit_mw,reverse_limit_mw", "SHUT,1-2,0,0").clear()
    assert hall.awards() == ["1 A 20 1.00", "1 B 10 -2.00"]
