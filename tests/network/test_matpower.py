import math

import pytest

from nysettle.network import Branch, NetworkError, read_case, read_network, write_network

CASE = """function mpc = example
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10 3 0  0 0 0;
    20 1 90 0 2 0;  % with a shunt
    30 1 50 0 0 0;
];
mpc.branch = [
    10 20 0.01 0.1 0 100 0 150 0    0 1;
    10 20 0.01 0.1 0 100 0 0   0.98 0 0;
    20 30 0.02 0.2 0 0   0 0   0    0 1;
];
mpc.gen = [
    10 0 0 0 0 1 100 1 200 20;
    30 0 0 0 0 1 100 0 80  0;
];
mpc.gencost = [
    2 0 0 2 15 0;
    2 0 0 2 40 0;
];
"""


@pytest.fixture
def case_file(tmp_path):
    def write(old="", new=""):
        assert old in CASE
        (tmp_path / "case.m").write_text(CASE.replace(old, new, 1))
        return tmp_path / "case.m"

    return write


def blocks(case):
    return list(zip(case.offers.price, case.offers.min_mw, case.offers.max_mw, strict=True))


def test_a_case_is_read(case_file):
    case = read_case(case_file())
    assert case.network.reference_bus == 10
    assert case.network.branches == (
        Branch("10-20", 10, 20, 0.1, 0.01, 1, 100, 150),
        Branch("10-20#2", 10, 20, 0.1, 0.01, 0.98, 100, 100, in_service=False),
        Branch("20-30", 20, 30, 0.2, 0.02, 1, math.inf, math.inf),
    )
    assert case.load_mw == {10: 0, 20: 92, 30: 50}
    assert (case.offers.ptid, blocks(case)) == ([10], [(15, 20, 200)])
    assert read_network(case_file(), reference_bus=30).reference_bus == 30


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[\n    10 3 0  0 0 0;\n", "[10, 3, 0, 0, 0, 0; "),
        ("10 3 0  0 0 0;", "10 3 0 ... and so on\n 0 0 0"),
        ("mpc.gen =", "%{\nmpc.bus = [1 2];\n%}\nmpc.bus_name = {\n'A';\n};\nmpc.gen ="),
        (";\nmpc.baseMVA", "; mpc.baseMVA"),
    ],
)
def test_other_ways_to_write_a_case(case_file, old, new):
    assert read_network(case_file(old, new)) == read_network(case_file())


def test_an_isolated_bus_is_left_out_with_its_branches(case_file):
    case = read_case(case_file("30 1 50", "30 4 50"))
    assert list(case.load_mw) == [10, 20]
    assert list(case.network.branch_index) == ["10-20", "10-20#2"]


def test_a_piecewise_cost_becomes_blocks_within_the_generator_s_range(case_file):
    case = read_case(case_file("2 0 0 2 15 0", "1 0 0 4 0 0 10 50 100 950 300 4950"))
    assert blocks(case) == [(10, 20, 100), (20, 0, 100)]


def test_a_quadratic_cost_keeps_its_total(case_file):
    first, *rest = blocks(read_case(case_file("2 0 0 2 15 0", "2 0 0 3 0.1 15 7")))
    total = first[0] * (first[2] - first[1]) + sum(price * mw for price, _, mw in rest)
    assert total == pytest.approx(0.1 * (200**2 - 20**2) + 15 * (200 - 20))


def test_a_written_network_reads_back(case_file, tmp_path):
    network = read_network(case_file())
    write_network(network, tmp_path / "again.m")
    assert read_network(tmp_path / "again.m") == network


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.02 0.2", "0.02 0", "line 12: branch 20-30 has zero reactance"),
        ("0 0   0    0 1", "0 0   0    0 0", "has an island: no branch in service joins bus 30"),
        ("20 30 0.02", "20 31 0.02", "line 12: branch 20-31 ends at bus 31"),
        ("0.02 0.2", "0.02 x", "line 12: BR_X is 'x'"),
        ("0.02 0.2", "0.02 NaN", "line 12: BR_X is 'NaN'"),
        ("0.02 0.2", "0.2", "line 12: this row of mpc.branch has 10 columns"),
        ("30 1 50", "20 1 50", "line 7: bus 20 is listed twice"),
        ("30 1 50", "30.5 1 50", "line 7: BUS_I is 30.5"),
        ("10 3 0", "10 1 0", "has 0 buses of type 3"),
        ("mpc.branch", "mpc.lines", "has no mpc.branch"),
        ("40 0;\n];", "40 0;", "ends inside mpc.gencost"),
        ("mpc.gen =", "mpc.branch(:, 4) = mpc.branch(:, 4) / 2;\nmpc.gen =", "line 14: mpc.branch is computed by code"),
        ("mpc.gen =", "mpc.dcline = [10 77 1 0 0 0 0 1 1 0 50];\nmpc.gen =", "line 14: branch DC 10-77 ends at bus 77"),
        (
            "mpc.gen =",
            "mpc.dcline = [10 30 1 0 0 0 0 1 1 60 50];\nmpc.gen =",
            "line 14: the range of DC 10-30 is empty",
        ),
        ("10 0 0 0 0 1", "11 0 0 0 0 1", "line 15: this generator is at bus 11"),
        ("1 200 20", "1 10 20", "line 15: PMIN, 20.0 MW, is above PMAX"),
        ("1 200 20", "0 200 20", "no generator in service"),
        ("    2 0 0 2 40 0;\n", "", "2 generators and 1 costs"),
        ("2 0 0 2 15 0", "2 0 0 2 15", "line 19: this row of mpc.gencost ends before column 6"),
        ("2 0 0 2 15 0", "2 0 0 4 1 1 15 0", "line 19: this cost is not linear"),
        ("2 0 0 2 15 0", "2 0 0 3 -1 15 0", "line 19: this generator's price falls"),
        ("2 0 0 2 15 0", "1 0 0 2 9 0 9 5", "line 19: this cost's points are not in rising order"),
    ],
)
def test_a_wrong_case_is_refused_with_its_file_and_line(case_file, old, new, message):
    with pytest.raises(NetworkError, match=rf"case\.m.*{message}"):
        read_case(case_file(old, new))


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(NetworkError, match=r"none\.m cannot be read"):
        read_network(tmp_path / "none.m")
