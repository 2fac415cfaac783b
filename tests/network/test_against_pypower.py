"""PYPOWER as an independent check. It gets the public cases' numbers without going through our reader."""

import re

import numpy as np
import pytest
from pypower.api import ext2int, makePTDF, ppoption, rundcopf

from nysettle.network import Dispatcher, PowerFlow, read_case, read_network, write_network

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")]


def pypower_case(path):
    matrices = re.findall(r"mpc\.(bus|gen|branch|gencost) = \[\n(.*?)\];", path.read_text(), re.DOTALL)
    case = {name: np.loadtxt(body.replace(";", "").splitlines(), comments="%", ndmin=2) for name, body in matrices}
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    # Our model has no phase shift and no limit on angles.
    case["branch"][:, 9], case["branch"][:, 11:13] = 0, (-360, 360)
    return case | {"version": "2", "baseMVA": 100.0}


def pypower_prices(case):
    result = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert result["success"]
    return result["bus"][:, 13]


@pytest.mark.parametrize("name", ["case5_pjm", "case118_ieee", "case2000_goc"])
def test_shift_factors_of_public_cases(shared, name):
    path = shared / f"grid/pglib/pglib_opf_{name}.m"
    network, case = read_network(path), ext2int(pypower_case(path))
    live = np.eye(len(network.branches))[[branch.in_service for branch in network.branches]]
    expected = makePTDF(case["baseMVA"], case["bus"], case["branch"])
    assert abs(PowerFlow(network).shift_factors(live[::3]) - expected[::3]).max() < 1e-8


@pytest.mark.parametrize("name", ["case5_pjm", "case118_ieee"])
def test_lossless_prices_of_public_cases(shared, name):
    path = shared / f"grid/pglib/pglib_opf_{name}.m"
    case = read_case(path)
    dispatch = Dispatcher(case.network, losses=False).dispatch(case.offers, case.load_mw)
    assert dispatch.lbmp == pytest.approx(pypower_prices(pypower_case(path)), abs=0.001)


@pytest.mark.parametrize("seed", range(6))
def test_shift_factors_and_lossless_prices_of_random_networks(random_case, tmp_path, seed):
    case = random_case(seed)
    write_network(case.network, tmp_path / "case.m")
    theirs = pypower_case(tmp_path / "case.m")
    theirs["bus"][:, 2] = list(case.load_mw.values())
    theirs["gen"] = theirs["gen"].repeat(len(case.offers.ptid), axis=0)
    theirs["gen"][:, 0], theirs["gen"][:, 8] = case.offers.ptid, case.offers.max_mw
    theirs["gencost"] = np.array([[2, 0, 0, 3, 0, price, 0] for price in case.offers.price])

    numbered = ext2int(theirs)
    factors = PowerFlow(case.network).shift_factors(np.eye(len(case.network.branches)))
    assert factors == pytest.approx(makePTDF(100, numbered["bus"], numbered["branch"]))
    dispatch = Dispatcher(case.network, losses=False).dispatch(case.offers, case.load_mw)
    assert dispatch.lbmp == pytest.approx(pypower_prices(theirs), abs=0.001)
