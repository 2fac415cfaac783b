"""Outage factors, against a power flow on the network that is really without those branches."""

from dataclasses import replace

import numpy as np
import pytest

from nysettle.network import (
    Branch,
    Bus,
    Constraint,
    Contingency,
    NetworkError,
    PowerFlow,
    Security,
    read_network,
    single_outages,
)
from nysettle.network.steering import least_overload


@pytest.mark.parametrize("seed", range(6))
def test_flows_after_single_and_double_outages(random_case, seed):
    network = random_case(seed).network
    injections = np.random.default_rng(seed).normal(0, 50, len(network.buses))
    lost = [*single_outages(network), Contingency("chords", (network.branches[-1].name, network.branches[-2].name))]
    security, expected = Security(network, lost), {}
    # Every branch is given a limit of 1 MW, so that every flow shows as an overload.
    tight = replace(
        network, branches=tuple(replace(b, rating_mw=np.inf, emergency_rating_mw=1) for b in network.branches)
    )
    for place, contingency in enumerate(lost):
        flows = PowerFlow(network.with_outage(contingency.branches)).flows(injections)
        expected |= {Constraint(place, n, int(np.sign(mw))): abs(mw) - 1 for n, mw in enumerate(flows) if abs(mw) > 1}
    assert security.rerated(tight).violated(injections, every=True) == pytest.approx(expected)
    by_weights = security.weights(list(expected)) @ security.power_flow.flows(injections)
    assert by_weights - 1 == pytest.approx(list(expected.values()))
    assert security.violated(0 * injections) == {}


def test_a_radial_branch_is_no_contingency_but_a_parallel_one_is(triangle):
    spurs = (
        Branch("D", 3, 4, 0.1),
        Branch("E", 4, 5, 0.1),
        Branch("F", 5, 4, 0.1),
        Branch("G", 3, 4, 0.1, in_service=False),
    )
    network = replace(triangle, buses=(*triangle.buses, Bus(4), Bus(5)), branches=triangle.branches + spurs)
    assert [each.name for each in single_outages(network)] == ["A", "B", "C", "E", "F"]
    for branches, words in ((("D",), "splits"), (("E", "F"), "splits"), (("G",), "no branch in"), (("Z",), "not in")):
        with pytest.raises(NetworkError, match=words):
            Security(network, [Contingency("lost", branches)])


def test_the_2000_bus_case_has_445_outages_that_split_it(shared):
    network = read_network(shared / "grid/pglib/pglib_opf_case2000_goc.m")
    assert sum(branch.in_service for branch in network.branches) - len(single_outages(network)) == 445


def test_a_tiny_effect_of_a_large_setting_is_made_up_for():
    # The first control must carry 5,000 MW, and 9e-10 of that reaches a full limit: 4.5e-6 MW, past the tolerance.
    least, most = np.array([5000.0, -1.0]), np.array([6000.0, 1.0])
    settings = least_overload(np.array([[9e-10, 1.0]]), np.zeros(1), least, most, ["limit"])
    assert settings == pytest.approx([5000, -4.5e-6], abs=1e-7)
