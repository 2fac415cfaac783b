from dataclasses import replace

import pytest

from nysettle.network import Branch, Bus, Interface, NetworkError, Overload, Points, overloads


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reactance": 0}, "Branch A has zero reactance"),
        ({"reactance": float("nan")}, "Branch A needs a finite reactance"),
        ({"tap": 0}, "tap ratio above zero"),
        ({"rating_mw": -5}, "Branch A has a rating below zero"),
        ({"to_bus": 1}, "joins bus 1 to itself"),
        ({"to_bus": 9}, "Branch A ends at the unknown bus 9"),
        ({"name": "B"}, "branch or interface B 2 times"),
    ],
)
def test_a_wrong_branch_is_refused_by_name(triangle, change, message):
    with pytest.raises(NetworkError, match=message):
        replace(triangle, branches=(replace(triangle.branches[0], **change), *triangle.branches[1:]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reference_bus": 7}, "reference bus 7 is not in the network"),
        ({"base_mva": 0}, "0 MVA is not above zero"),
        ({"buses": (Bus(1), Bus(2), Bus(3), Bus(3))}, "bus 3 2 times"),
        ({"buses": (Bus(1), Bus(2), Bus(3), Bus(4))}, "island: no branch in service joins bus 4"),
        ({"interfaces": (Interface("EAST", {"Z": 1}, 10),)}, "Interface EAST names the branch 'Z'"),
        ({"interfaces": (Interface("EAST", {"A": 1}, 10, -20),)}, "No flow meets both limits of interface EAST"),
    ],
)
def test_a_wrong_network_is_refused(triangle, change, message):
    with pytest.raises(NetworkError, match=message):
        replace(triangle, **change)


def test_a_branch_out_of_service_may_have_no_reactance(triangle):
    spare = Branch("D", 1, 2, reactance=0, in_service=False)
    network = replace(triangle, branches=(*triangle.branches, spare))
    assert overloads(network, Points(network).injections([1], [150])) == [Overload("C", pytest.approx(100), 80)]


def test_an_outage_that_splits_the_network_names_itself_and_the_island(triangle):
    with pytest.raises(NetworkError, match=r"with A out; B out has an island.*bus 2 "):
        triangle.with_outage(["A", "B"])


def test_an_outage_of_something_unknown_is_refused(triangle):
    with pytest.raises(NetworkError, match="names the branch 'Q'"):
        triangle.with_outage(["Q"])
    with pytest.raises(NetworkError, match="names the interface 'EAST'"):
        triangle.with_outage(["A"], {"EAST": 5})


def test_a_point_spreads_over_its_buses(triangle):
    points = Points(triangle, {100: {1: 0.25, 2: 0.75}})
    assert points.injections([100, 1, 100, 3], [30, 5, 10, -45]).tolist() == [15, 30, -45]
    assert points.average(points.injections([1, 2], [20, 40]), [100, 2]).tolist() == [35, 40]


def test_weights_may_be_a_millionth_from_one(triangle):
    Points(triangle, {100: dict.fromkeys((1, 2, 3), 0.333333), 101: {1: 0.5, 2: 0.500001}})
    with pytest.raises(NetworkError, match=r"sum to 0\.999998"):
        Points(triangle, {100: {1: 0.5, 2: 0.499998}})


def test_wrong_points_are_refused(triangle):
    with pytest.raises(NetworkError, match=r"weights of point 100 sum to 0\.9"):
        Points(triangle, {100: {1: 0.5, 2: 0.4}})
    with pytest.raises(NetworkError, match="Point 100 has a weight on the unknown bus 8"):
        Points(triangle, {100: {8: 1}})
    with pytest.raises(NetworkError, match="Point 55 is not on the network"):
        Points(triangle).injections([55], [1])


def test_overloads_name_the_direction_and_the_outage(triangle):
    transfer = Points(triangle).injections([1, 3], [120, -120])
    assert overloads(triangle, transfer) == []
    assert overloads(triangle, -1.5 * transfer) == [Overload("C reverse", pytest.approx(120), 80)]
    assert overloads(triangle.with_outage(["A"]), transfer) == [Overload("C (A out)", pytest.approx(120), 80)]


def test_an_interface_adds_its_branches_by_direction(triangle):
    # All that leaves bus 2: along B, and against A.
    network = replace(triangle, interfaces=(Interface("OUT OF 2", {"A": -1, "B": 1}, 50, reverse_limit_mw=70),))
    transfer = Points(network).injections([2], [60])
    assert overloads(network, transfer) == [Overload("OUT OF 2", pytest.approx(60), 50)]
    assert overloads(network, -transfer) == []
    assert overloads(network, -2 * transfer) == [Overload("OUT OF 2 reverse", pytest.approx(120), 70)]
