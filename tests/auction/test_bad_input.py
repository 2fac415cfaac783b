"""Each refusal names its cause, and writes nothing."""

import pytest

from auction.hall import BIDS, ONE_ROUND, SUMMER, TRIANGLE, rounds
from support import nysettle

ZONED = ("ptid,bus,weight,zone", "1,1,1,W", "2,2,1,X")
MILES = ("zone,owner,mw_miles", "W,o,1", "X,o,1")
RATINGS = "constraint,limit_mw,start_date,end_date"


@pytest.mark.parametrize(
    ("set_up", "words"),
    [
        ({"branches": [(1, 2, 100), (3, 4, 100)]}, "island: no branch in service joins buses 3, 4"),
        ({"branches": [(1, 2, 100, 0, 0)]}, "branch 1-2 has zero reactance"),
        (
            {"branches": [(1, 2, 100, 0, x) for x in (-0.1, 0.1, 0.1)], "contingencies": '"all"'},
            "The flows after contingency 1-2#2 are undefined",
        ),
        ({"reference_bus": 7}, "reference bus 7"),
        ({"toml": rounds(("a", "share = 0.5"), ("b", "share = 0.4"))}, "(rounds a, b) sum to 0.9"),
        ({"toml": rounds(("a", "share = 0.5"), ("b",))}, "round b needs a share"),
        ({"toml": rounds(("a", "share = nan"))}, "round a needs a share"),
        ({"toml": rounds(("a",), ("b", "stage = 2", "share = 1"))}, "Stage 2 round b has a share"),
        ({"toml": rounds(("a", "stage = 2"), ("b",))}, "round b follows a stage 2 round"),
        ({"toml": rounds(("a",), ("a", "stage = 2"))}, "2 rounds are named a"),
        ({"toml": rounds(("a",), ("b", "end_date = 2025-06-30"), ("c", "stage = 2"))}, "Round b is held in the middle"),
        ({"toml": ""}, "has no round"),
        ({"toml": "[rules]\nmax_bid = 1\n" + ONE_ROUND}, "Did you mean 'max_bids'?"),
        ({"toml": "[[rounds"}, "is not valid TOML"),
        ({"end_date": "2025-04-30"}, "Put the earlier day first"),
        ({"kind": '"reconfiguration"'}, "one calendar month"),
        ({"contingencies": '"al"'}, "contingencies is 'al'"),
        ({"network": '"lost.m"'}, "lost.m cannot be read"),
    ],
)
def test_a_bad_network_or_setting(hall, set_up, words):
    assert words in hall.set_up(**set_up).bids("1,A,1,2,1,1").refusal()


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"points": ("ptid,bus,weight", "9,1,0.5", "9,2,0.4")}, "points.csv: The weights of point 9 sum to 0.9"),
        ({"points": ("ptid,bus,weight", "9,7,1")}, "points.csv: row 2: bus 7 is not in the network"),
        ({"bids": ("round,bidder,poi,pow,mw", "1,A,1,2,5")}, "no row has a price"),
        ({"bids": ("round,bidder,poi,pow,mw,price", "1,A,1,2,ten,5")}, "bids.csv: row 2"),
        ({"interfaces": ("interface,branch,limit_mw", "I,1-7,5")}, "row 2: the network has no branch '1-7'"),
        ({"interfaces": ("interface,branch,limit_mw", "I,1-2,5", "I,2-1,6")}, "row 3: interface I has other limits"),
        ({"ratings": (RATINGS, f"1-2,5,{SUMMER}", f"1-2,6,{SUMMER}")}, "1-2 has two ratings on 2025-05-01"),
        ({"credit": ("participant,credit_limit_usd", "A,1", "A,2")}, "row 3: A has a limit above"),
        ({"mw_miles": MILES}, "gives none for bus 1, 2"),
        ({"points": ZONED, "mw_miles": MILES[:2]}, "has no row for zone X"),
        ({"points": ZONED, "mw_miles": (*MILES, "Y,o,1")}, "row 4: no bus is in zone Y"),
        (
            {"points": ZONED, "mw_miles": MILES, "interface_shares": ("from_zone,to_zone,owner,share", "W,X,o,0.9")},
            "the shares between W and X sum to 0.9",
        ),
    ],
)
def test_a_bad_table(hall, files, words):
    hall.bids("1,A,1,2,1,1")
    for name, lines in files.items():
        hall.write(name, *lines)
    assert words in hall.refusal()


@pytest.mark.parametrize(
    ("tccs", "words"),
    [
        ([f"T,H,1,9,5,{SUMMER},,"], "tccs.csv: row 2: the pow 9 is an unknown point"),
        ([f"T,H,1,2,5,{SUMMER},,", f"T,G,1,2,5,{SUMMER},,"], "row 3: TCC T has two rows in force on 2025-05-01"),
        ([f"T,H,1,2,101,{SUMMER},,"], "1-2: 101 MW against a limit of 100, 2025-05-01..2025-10-31. Loaded by T (H)"),
        ([f"t-1-1,H,1,2,5,{SUMMER},,"], "the id t-1-1, which another TCC has"),
    ],
)
def test_bad_outstanding_rights(hall, tccs, words):
    assert words in hall.bids("1,A,1,2,1,1").tccs(*tccs).refusal()


def test_a_contingency_that_splits_the_network(hall):
    hall.set_up(contingencies='"lost.csv"').bids().write("lost", "branch", "1-2")
    assert "Contingency 1-2 splits the network" in hall.refusal()


def test_a_contingency_of_several_branches_that_leaves_reactances_which_cancel(hall):
    hall.set_up([(1, 2, 100, 0, x) for x in (-0.1, 0.1, 0.1, 0.1)], contingencies='"lost.csv"').bids()
    hall.write("lost", "contingency,branch", "TOWER,1-2#3", "TOWER,1-2#4")
    assert "The flows after contingency TOWER are undefined" in hall.refusal()


def test_a_name_is_never_a_formula_except_where_it_is_read_back(hall):
    hall.bids("1,=1+1,1,2,5,5", "1,@B,1,2,-5,-2.5").clear()
    assert hall.table("awards", "bidder") == ["'=1+1"]
    assert hall.table("rejected", "participant mw price") == ["'@B -5 -2.5"]
    assert hall.table("tccs", "holder") == ["=1+1"]


def test_a_files_name_may_be_in_any_case(hall):
    hall.write("Bids", BIDS, "1,A,1,2,5,1")
    assert "is not read" not in hall.clear().ran.err
    assert hall.table("awards", "bidder") == ["A"]


def test_missing_bids_and_a_misnamed_file(hall):
    assert "bids.csv is missing" in hall.refusal()
    assert (
        "offer.csv is not read by this command. Did you mean 'offers.csv'?"
        in hall.bids().write("offer", "x").clear().ran.err
    )


def test_results_never_replace_the_inputs(hall):
    ran = nysettle("auction", "clear", hall.bids().folder, "--out", hall.folder)
    assert (ran.status, "holds an auction's inputs" in ran.err) == (2, True)


def test_a_file_that_cannot_be_written_leaves_no_other(hall):
    (hall.out / "rejected.csv").mkdir(parents=True)
    assert nysettle("auction", "clear", hall.bids().folder, "--out", hall.out).status == 2
    assert [path.name for path in hall.out.iterdir()] == ["rejected.csv"]


def test_check_names_each_overload_and_its_causes(hall, desk):
    hall.set_up(TRIANGLE, toml="", contingencies='"all"').tccs(f"A,H,1,3,60,{SUMMER},,", f"C,H,3,1,10,{SUMMER},,")
    assert nysettle("auction", "check", hall.folder).err == "2 TCCs: simultaneously feasible.\n"
    more = desk.write(
        "more.csv", "tcc,holder,poi,pow,mw,start_date,end_date,hours", "B,G,1,2,40,2025-07-01,2025-07-31,on_peak"
    )
    ran = nysettle("auction", "check", hall.folder, hall.folder / "tccs.csv", more, "--format", "csv")
    # Without 1-2, all that leaves bus 1 takes line 1-3: 60 + 40 − 10.
    assert ran.status == 1
    assert ran.out.splitlines()[1:] == [
        "1-3,1-2,90.0000,80.0000,10.0000,2025-07-01,2025-07-31,on_peak,A (H) 60 MW; B (G) 40 MW"
    ]
    hall.tccs(f"A,H,1,3,150,{SUMMER},,")
    found = nysettle("auction", "check", hall.folder, "--all", "--format", "csv").rows()
    assert [(row["contingency"], float(row["flow_mw"])) for row in found] == [("1-2", 150), ("2-3", 150), ("", 100)]
