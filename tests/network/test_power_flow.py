from dataclasses import replace

import numpy as np
import pytest

from nysettle.network import Branch, Bus, Network, NetworkError, PowerFlow


def test_shift_factors_of_a_triangle(triangle):
    expected = np.array([[1, -1, 0], [1, 2, 0], [2, 1, 0]]) / 3
    assert PowerFlow(triangle).shift_factors(np.eye(3)) == pytest.approx(expected)


def test_a_tap_ratio_scales_the_reactance(triangle):
    # The direct line now matches the way round, 0.2, so they share equally.
    network = replace(triangle, branches=(*triangle.branches[:2], replace(triangle.branches[2], tap=2)))
    assert PowerFlow(network).flows(np.array([100.0, 0, -100])) == pytest.approx([50, 50, 50])


def test_columns_of_injections_give_columns_of_flows(triangle):
    flows = PowerFlow(triangle).flows(np.array([[90.0, 0], [0, 30], [-90, -30]]))
    assert flows == pytest.approx(np.array([[30, -10], [30, 20], [60, 10]]))


def test_losses_on_one_line():
    power_flow = PowerFlow(Network((Bus(1), Bus(2)), (Branch("A", 1, 2, 0.1, resistance=0.01),), reference_bus=2))
    flows = power_flow.flows(np.array([200.0, 0]))
    assert power_flow.losses(flows) == pytest.approx(0.01 * 2**2 * 100)
    assert power_flow.delivery_factors(flows) == pytest.approx([1 - 2 * 0.01 * 2, 1])


@pytest.mark.parametrize("seed", range(5))
def test_a_delivery_factor_is_one_less_the_slope_of_the_losses(random_case, seed):
    power_flow = PowerFlow(random_case(seed).network)
    injections = np.random.default_rng(seed).uniform(-100, 100, len(power_flow.network.buses))
    slopes = [
        (
            power_flow.losses(power_flow.flows(injections + step))
            - power_flow.losses(power_flow.flows(injections - step))
        )
        for step in np.eye(len(injections)) / 2
    ]
    assert power_flow.delivery_factors(power_flow.flows(injections)) == pytest.approx(1 - np.array(slopes))


def test_reactances_that_cancel_are_refused():
    network = Network((Bus(1), Bus(2)), (Branch("A", 1, 2, 0.1), Branch("B", 1, 2, -0.1)), reference_bus=1)
    with pytest.raises(NetworkError, match="reactances cancel"):
        PowerFlow(network)
