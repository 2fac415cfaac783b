from datetime import date
from decimal import Decimal

import pytest

from awards.office import nodal_prices
from nysettle.auction.awards.eligibility import eligible
from nysettle.auction.files import read_file
from nysettle.market.errors import NysettleError
from nysettle_schemas.awards import FixedPriceElections
from support import Desk, read_csv

pytestmark = pytest.mark.slow

ELECTION = {"eta": "E", "lse": "L", "listed": "true", "poi": "WEST", "pow": "N.Y.C.", "eta_mw": 200, "mw": 120}
ELECTION |= {"eta_end_date": "2025-02-28", "certified_mw": 150, "years": 5, "notice_date": "2024-07-01"}
QUARTERS = [f"{year}-{month:02}-01,100" for year in (2022, 2023, 2024) for month in (1, 4, 7, 10)]
AUCTIONS = {
    "Autumn 2022": "11/01/2022,10/31/2023",
    "Spring 2023": "05/01/2023,04/30/2024",
    "Autumn 2023": "11/01/2023,10/31/2024",
    "Spring 2024": "05/01/2024,04/30/2025",
}


def election(office, **changes):
    row = ELECTION | changes
    return office.file("e.csv", ",".join(row), ",".join(map(str, row.values())))


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """Two years in which the city and bus 7 have $1 of congestion in June 2022 alone, and the city sold at $500."""
    desk = Desk(tmp_path_factory.mktemp("market"))
    years = [f"DA,{year}-05-01 00:00,{year + 1}-05-01 00:00" for year in (2022, 2023)]
    head = "market,interval_start,interval_end"
    desk.write("r.csv", f"{head},reference_price", *(f"{span},30" for span in years))
    desk.write("d.csv", f"{head},ptid,delivery_factor", *(f"{s},{at},1" for s in years for at in ("WEST", "NYC", 7)))
    desk.write("s.csv", f"{head},constraint,shadow_price", "DA,2022-06-01 00:00,2022-07-01 00:00,C,1")
    desk.write("f.csv", "constraint,ptid,shift_factor", "C,NYC,-1", "C,7,-1")
    for season, term in AUCTIONS.items():
        desk.write(f"{season}.csv", *nodal_prices(season, "Round 1 - One Year TCCs", term, 500))
    desk.write("2.csv", *nodal_prices("Spring 2024", "Stage 2 Round 1", AUCTIONS["Spring 2024"], 9999))
    desk.write("6.csv", *nodal_prices("Spring 2024", "Round 5 - Six Month TCCs", "05/01/2024,10/31/2024", 9999))
    for number in (1, 3):
        desk.write(f"late{number}.csv", *nodal_prices("Autumn 2024", f"Round {number}", "11/01/2024,10/31/2025", 1))
    desk.ingest(desk.folder / "files")
    return desk.warehouse


def convert(office, market, *more, quarters=QUARTERS, status=0, **changes):
    office.warehouse, deflator = market, office.file("pce.csv", "date,value", *quarters)
    return office.run("fixed-price", election(office, **changes), "--deflator", deflator, *more, status=status)


def test_an_election_is_cut_to_what_is_feasible_and_paid_each_year(office, market):
    office.write("points", "ptid,bus,weight", "WEST,1,1", "NYC,2,1")
    office.rights("OLD,O,1,2,10.5,2029-01-01,2029-01-31,,", "E,O,1,2,80,SUMMER,etcnl,true")
    convert(office, market, "--folder", office.folder)
    assert office.held("tcc mw start_date end_date")[1] == "E-fixed-price 89 2025-03-01 2030-02-28"
    assert "reduced from 120 to 89 MW, to stay within 1-2" in office.ran.err
    # Stage 2 and six-month rounds do not count: ($500 + 720 h × $1 / 2) / 2.
    payments = office.table("tcc_trades", "price_per_mw_period start_date end_date")
    assert len(payments) == 5 and payments[2] == "430.00 2027-03-01 2028-02-29"


def test_a_bus_inside_zone_k_needs_no_auction_and_takes_the_real_deflator(office, market, shared):
    assert "pow_zone" in convert(office, market, pow=7, status=1).ran.err
    series = {row["date"]: Decimal(row["value"]) for row in read_csv(next((shared / "deflator").iterdir()))}
    convert(office, market, pow=7, pow_zone="K", quarters=[f"{day},{value}" for day, value in series.items()])
    assert Decimal(office.ran.rows()[0]["price"]) == round(360 * series["2023-10-01"] / series["2022-04-01"], 2)


def test_all_that_is_missing_is_named(office, market):
    quarters = [line.replace("2023-07-01,100", "2023-07-01,") for line in QUARTERS[:-1]]
    changes = {"notice_date": "2025-07-01", "eta_end_date": "2026-02-28", "poi": "CAPITL"}
    error = convert(office, market, quarters=quarters, status=1, **changes).ran.err
    assert "N.Y.C. (61761) on 2024-05-01..2025-04-30" in error and "CAPITL (61757) on 2023-05-01..2025-04-30" in error
    assert "from 2025-05-01 has not been ingested" in error and "no price from 61757 to 61761 in Round 1" in error
    assert "no value for 2023 Q3, 2024 Q4, 2025 Q1, 2025 Q2" in error
    assert "2024-11-01 lacks round 2" in convert(office, market, status=1, **changes | {"poi": "WEST"}).ran.err


@pytest.mark.parametrize(
    ("changes", "term"),
    [
        ({"start_date": "2025-05-01", "years": 10}, "2025-05-01 2035-04-30"),
        ({"eta_mw": 100, "eta_other_mw": 120}, "2025-03-01 2030-02-28"),
        ({"renewal": "true", "notice_date": "2029-12-01"}, "2030-03-01 2035-02-28"),
        ({"eta_end_date": "2004-01-01", "notice_date": "2008-07-01"}, "2008-11-01 2013-10-31"),
        (
            {"eta_end_date": "2004-01-01", "notice_date": "2008-07-01", "years": 10, "start_date": "2009-05-01"},
            "2009-05-01 2019-04-30",
        ),
        (
            {"eta_end_date": "2013-08-31", "notice_date": "2018-01-01", "renewal": "true", "nypa": "true", "years": 7},
            "2018-09-01 2025-08-31",
        ),
    ],
)
def test_terms(office, changes, term):
    rows = eligible(read_file(election(office, **changes), FixedPriceElections))
    assert rows.select("start_date", "end_date").row(0) == tuple(map(date.fromisoformat, term.split()))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"listed": "false"}, "not in Table 1A"),
        ({"mw": 201, "certified_mw": 300}, "201 MW are elected, above the cap of 200 MW that Table 1A lists"),
        ({"mw": 151}, "above the cap of 150 MW that the LSE certifies"),
        ({"mw": 1.5}, "not a whole number"),
        ({"years": 7}, "5 or 10"),
        ({"renewal": "true", "years": 7}, "this renewal is 5 years"),
        ({"nypa": "true"}, "expires in 2013"),
        ({"start_date": "2025-06-01"}, "may start on 2025-03-01 or 2025-05-01"),
        ({"notice_date": "2024-11-01"}, "due before 2024-11-01"),
    ],
)
def test_ineligible(office, changes, said):
    with pytest.raises(NysettleError, match=f"e.csv: row 2: .*{said}"):
        eligible(read_file(election(office, **changes), FixedPriceElections))
