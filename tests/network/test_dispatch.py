from dataclasses import replace

import numpy as np
import pytest

from nysettle.network import (
    Branch,
    Bus,
    Dispatcher,
    Network,
    NetworkError,
    Offers,
    PowerFlow,
    SolverError,
    overloads,
    read_case,
)
from nysettle.network.solver import LinearProgramme

# A flow of f MW loses f² / 10,000 MW.
LOSSY_LINE = Network((Bus(1), Bus(2)), (Branch("A", 1, 2, 0.1, resistance=0.01),), reference_bus=2)


def offers(*blocks):
    """From (ptid, price, min_mw, max_mw)."""
    return Offers([block[0] for block in blocks], *np.array([block[1:] for block in blocks], dtype=float).T.copy())


def test_a_full_line_separates_prices(triangle):
    # Line C carries 2/3 of bus 1's output, so that stops at 120 MW. One more MW of rating saves 1.5 × (40 − 10).
    dispatch = Dispatcher(triangle).dispatch(offers((1, 10, 0, 500), (3, 40, 0, 500)), {3: 200})
    assert dispatch.cleared_mw == pytest.approx([120, 80])
    assert dispatch.reference_price == pytest.approx(40)
    (constraint,) = dispatch.constraints
    assert (constraint.name, constraint.limit_mw, constraint.shadow_price) == ("C", 80, pytest.approx(45))
    assert constraint.shift_factors == pytest.approx([2 / 3, 1 / 3, 0])
    assert dispatch.lbmp == pytest.approx([10, 25, 40])


def test_a_limit_that_binds_in_reverse_still_has_a_positive_shadow_price(triangle):
    dispatch = Dispatcher(triangle).dispatch(offers((1, 40, 0, 500), (3, 10, 0, 500)), {1: 200})
    (constraint,) = dispatch.constraints
    assert (constraint.name, constraint.shadow_price) == ("C reverse", pytest.approx(45))
    assert dispatch.lbmp == pytest.approx([40, 25, 10])


def test_a_bid_at_a_zone_sets_the_zone_s_price(triangle):
    # Half at bus 2 and half at bus 3, a withdrawal puts 2/3 − 1/6 of itself on line C.
    dispatcher = Dispatcher(triangle, {100: {2: 0.5, 3: 0.5}})
    dispatch = dispatcher.dispatch(offers((1, 10, 0, 500), (100, 70, -300, 0)), {})
    assert dispatch.cleared_mw == pytest.approx([160, -160])
    assert dispatcher.points.average(dispatch.lbmp, [1, 100]) == pytest.approx([10, 70])


def test_marginal_losses_stop_a_distant_generator_where_its_delivered_cost_meets_the_local_one():
    # 27 / (1 − 2f / 10,000) = 30 at f = 500, which loses 25 MW.
    dispatch = Dispatcher(LOSSY_LINE).dispatch(offers((1, 27, 0, 900), (2, 30, 0, 900)), {2: 800})
    assert dispatch.cleared_mw == pytest.approx([500, 325], abs=1)
    assert dispatch.delivery_factors == pytest.approx([0.9, 1])
    assert dispatch.lbmp == pytest.approx([27, 30])


@pytest.mark.parametrize("price", [20, 0, -20])
def test_no_energy_is_spilt_at_any_price(price):
    # 500 MW less 25 of losses serve 475.
    dispatch = Dispatcher(LOSSY_LINE).dispatch(offers((1, price, 0, 900)), {2: 475})
    assert dispatch.cleared_mw == pytest.approx([500], abs=0.001)
    assert dispatch.delivery_factors == pytest.approx([0.9, 1], abs=0.001)
    assert dispatch.reference_price == pytest.approx(price / 0.9, abs=0.01)


@pytest.mark.parametrize("seed", range(25))
def test_prices_support_a_dispatch_that_obeys_the_network(random_case, seed):
    case = random_case(seed)
    dispatcher = Dispatcher(case.network)
    dispatcher.dispatch(case.offers, {bus: mw / 3 for bus, mw in case.load_mw.items()})
    dispatch = dispatcher.dispatch(case.offers, case.load_mw)

    assert dispatch.constraints
    assert overloads(case.network, dispatch.injections_mw) == []
    assert dispatch.cleared_mw.sum() - sum(case.load_mw.values()) == pytest.approx(dispatch.losses_mw, abs=0.001)
    true_factors = PowerFlow(case.network).delivery_factors(dispatch.flows_mw)
    assert dispatch.delivery_factors == pytest.approx(true_factors, abs=0.001)
    margin = dispatcher.points.average(dispatch.lbmp, case.offers.ptid) - case.offers.price
    assert (margin[dispatch.cleared_mw > 1e-6] > -1e-5).all()
    assert (margin[dispatch.cleared_mw < case.offers.max_mw - 1e-6] < 1e-5).all()


def test_the_five_bus_case_gives_its_known_prices(shared):
    case = read_case(shared / "grid/pglib/pglib_opf_case5_pjm.m")
    dispatch = Dispatcher(case.network, losses=False).dispatch(case.offers, case.load_mw)
    assert dispatch.lbmp.round(2).tolist() == [16.98, 26.38, 30.00, 39.94, 10.00]


@pytest.mark.parametrize(("block", "load"), [((1, 10, 0, 500), 121), ((3, 10, 0, 50), 60), ((3, 10, 70, 90), 60)])
def test_a_load_that_cannot_be_met_is_an_error(triangle, block, load):
    with pytest.raises(SolverError, match="The dispatch has no solution"):
        Dispatcher(triangle).dispatch(offers(block), {3: load})


def test_a_solve_cut_short_is_an_error():
    programme = LinearProgramme("The test", "")
    programme.highs.setOptionValue("simplex_iteration_limit", 0)
    programme.start(np.array([1.0, 2.0]), np.zeros(2), np.full(2, 5.0))
    programme.add_row(np.ones(2), 7, 7)
    with pytest.raises(SolverError, match="stopped short of optimal: iteration limit"):
        programme.solve()


def test_losses_that_do_not_converge_are_an_error(monkeypatch):
    monkeypatch.setattr("nysettle.network.dispatch.MOST_ROUNDS", 2)
    with pytest.raises(SolverError, match="did not converge in 2 rounds"):
        Dispatcher(LOSSY_LINE).dispatch(offers((1, 27, 0, 900), (2, 30, 0, 900)), {2: 800})


def test_wrong_offers_loads_and_resistances_are_refused(triangle):
    with pytest.raises(NetworkError, match="Offer 2, at point 3"):
        offers((1, 10, 0, 5), (3, 10, 9, 5))
    with pytest.raises(NetworkError, match="load is not a finite number"):
        Dispatcher(triangle).dispatch(offers((1, 10, 0, 5)), {3: float("nan")})
    with pytest.raises(NetworkError, match="Branch A has a negative resistance"):
        Dispatcher(replace(LOSSY_LINE, branches=(Branch("A", 1, 2, 0.1, resistance=-0.01),)))


@pytest.mark.parametrize("seed", range(25))
def test_the_rent_funds_any_feasible_set_of_tccs(random_case, seed):
    case = random_case(seed)
    dispatch = Dispatcher(case.network).dispatch(case.offers, case.load_mw)
    congestion = dispatch.lbmp - dispatch.reference_price * dispatch.delivery_factors
    rent = -congestion @ dispatch.injections_mw
    assert rent == pytest.approx(sum(each.shadow_price * each.limit_mw for each in dispatch.constraints))

    # Start well beyond the dispatch's own pattern, which is owed more than the rent, and shrink until it fits.
    tccs = 3 * dispatch.injections_mw + np.random.default_rng(seed).uniform(-10, 10, len(congestion))
    assert -congestion @ tccs > rent
    while overloads(case.network, tccs):
        tccs *= 0.95
    assert 0 < -congestion @ tccs <= rent
