"""Refusals, corrections and lost rows in the current rulebook's tables."""

from datetime import date

import polars as pl
import pytest

from nysettle.checks.history import MARKS
from nysettle.checks.lapsed_capacity import LAPSED, lapsed_capacity
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.ingesting import ingest_files
from support import DAY, ancillary_file, hourly_meter, hours, spans

pytestmark = pytest.mark.slow

POSITIONS = "position,participant,kind,ptid"
CAPACITY = "position,month,locality,auction,side,ucap_mw"
RATES = "charge,basis,rate_usd_per_mwh,zone,start_date,end_date,hour_beginning"
AWARDS = "position,market,product,interval_start,interval_end,award_mw"
JULY_15 = date(2025, 7, 15)
H = hours()


class Files:
    """Ingests without the command line."""

    def __init__(self, desk):
        self.desk, self.warehouse = desk, Warehouse(desk.warehouse, create=True)

    def __call__(self, *lines, name="file.csv", **options):
        (file,) = ingest_files(self.warehouse, [self.desk.write(name, *lines)], **options).files
        return " ".join(file.warnings)

    def held(self):
        claims = (claim for each in self.warehouse.state.refusals.open.values() for claim in each.claims)
        return sorted({f"{claim.first_day}..{claim.last_day}" for claim in claims})

    def holds(self, tariff):
        return bool(self.warehouse.state.refusals.holding(JULY_15, "portfolio", tariff))

    def counted(self, table, *columns):
        rows = Resolver(self.warehouse.root, self.warehouse.state.live_ingests()).counted(table, [JULY_15])
        return sorted(rows[columns].rows())


@pytest.fixture
def send(desk):
    return Files(desk)


@pytest.mark.parametrize(
    ("header", "bad", "good", "days"),
    [
        (CAPACITY, "L,2025-02,LI,spot,buy,x", "L,2025-02,LI,spot,buy,1", "2025-02-01..2025-02-28"),
        (CAPACITY, "L,2025-02,Queens,spot,buy,1", "L,2025-02,NYC,spot,buy,1", "2025-02-01..2025-02-28"),
        (RATES, "a,load,x,,2025-07-01,2025-07-09,", "a,load,1,,2025-07-01,2025-07-09,", "2025-07-01..2025-07-09"),
        (RATES, "a,load,1,Queens,2025-07-01,,", "a,load,1,J,2025-07-01,,", "2025-07-01..2099-12-31"),
        (RATES, f"a,load,x,,,,{H[23]}", f"a,load,1,,,,{H[23]}", f"{DAY}..{DAY}"),
    ],
)
def test_a_refused_file_holds_its_own_days_until_its_rows_come(send, header, bad, good, days):
    send(header, bad)
    send(header, f"other{good}", name="other.csv")
    assert send.held() == [days]
    send(header, good, name="mended.csv")
    assert not send.warehouse.state.refusals.open


def test_a_rate_whose_hour_cannot_be_read_holds_no_day_and_marks_all(send):
    send(RATES, "a,load,1,,,,soon")
    assert (send.held(), len(send.warehouse.state.refusals.unplaced("portfolio"))) == ([], 1)


def test_refused_ancillary_prices_bear_only_on_the_current_rulebook(send, desk):
    desk.ingest(
        *desk.prices(), desk.write("p.csv", POSITIONS, "L,P,load,J"), desk.write("m.csv", *hourly_meter("L", 1))
    )
    desk.settle()
    send.warehouse.catch_up()
    send(*ancillary_file("damasp", prices=lambda ptid, at: (7, 5, 3, "x" if at.hour == 3 else 11)))
    assert (send.holds("2008"), send.holds("current"), send.warehouse.state.stale_days()) == (False, True, [])
    desk.add(*hourly_meter("L", 2))
    desk.settle()
    assert "Waiting for a refused file" in desk.settle(DAY, "--tariff", "current", status=3).err


def test_a_cut_reposting_of_ancillary_prices_holds_its_day_if_it_differs(send):
    send(*ancillary_file("rtasp"))
    send(*ancillary_file("rtasp")[:100])
    assert not send.holds("current")
    send(*ancillary_file("rtasp", prices=lambda ptid, at: (8, 5, 3, 11))[:100])
    assert send.holds("current")


@pytest.mark.parametrize(("shape", "holds"), [("flat", False), ("zone", True)])
def test_a_refused_load_file_holds_the_days_that_take_its_shape(send, shape, holds):
    send(f"{POSITIONS},meter_shape", f"L,P,load,J,{shape}")
    lines = [f"{start:%m/%d/%Y %H:%M:%S},EDT,N.Y.C.,61761,5000" for start, _ in spans(DAY, 300)]
    send("Time Stamp,Time Zone,Name,PTID,Load", *lines, "soon,EDT,N.Y.C.,61761,5000", name="pal.csv")
    assert (send.holds("2008"), send.holds("current")) == (False, holds)


def test_an_award_replaces_only_its_own_market_product_and_span(send):
    send(AWARDS, *(f"G,{market},{product},{H[0]},{H[2]},5" for market in ("DA", "RT") for product in ("spin", "reg")))
    send(AWARDS, f"G,RT,reg,{H[1]},{H[2]},7", name="fix.csv")
    assert send.counted("ancillary_awards", "market", "product", "award_mw") == [
        *(("DA", "regulation", 5), ("DA", "spin_10", 5)),
        *(("RT", "regulation", 5), ("RT", "regulation", 7), ("RT", "spin_10", 5)),
    ]


def test_a_curve_is_replaced_whole_in_its_hour(send):
    header = "position,hour_beginning,up_to_mw,bid_price"
    send(header, *(f"G,{hour},{mw},30" for hour in H[:2] for mw in (40, 90)))
    send(header, f"G,{H[1]},100,31", name="fix.csv")
    assert send.counted("energy_bids", "up_to_mw", "bid_price") == [(40, 30), (90, 30), (100, 31)]


def test_a_movement_row_cannot_be_split(send):
    header = "position,interval_start,interval_end,movement_mw,performance_index"
    send(header, f"G,{H[0]},{H[2]},10,1")
    assert "LOST: it replaces only part of longer movement rows" in send(header, f"G,{H[0]},{H[1]},4,1", name="b.csv")
    assert send.counted("regulation_movement", "movement_mw") == [(4,)]


def test_a_rates_file_that_moves_on_loses_nothing(send):
    budget = "budget,load,1,,2025-01-01,,"
    send(RATES, budget, "ntac,load,1,,2025-07-01,2025-07-31,", "tsc,load,1,J,2025-07-01,,", f"uplift,load,1,,,,{H[0]}")
    later = ["ntac,load,2,,2025-08-01,2025-08-31,", "tsc,load,2,J,2025-08-01,,", "uplift,load,2,,,,2025-07-16 00:00"]
    assert send(RATES, budget, *later) == ""
    assert len(send.counted("rates", "charge")) == 7


def test_a_table_with_no_subject_can_be_sent_again(send):
    send("owner,rent_share", "A,1")
    assert send("owner,rent_share", "B,1") == ""


def test_a_rate_that_is_cut_short_loses_days(send):
    send(RATES, "ntac,load,1,,2025-07-01,2025-07-31,")
    said = send(RATES, "ntac,load,2,,2025-07-01,2025-07-20,", name="fix.csv")
    assert said.startswith("LOST: 'ntac load', no longer in force on 2025-07-21..2025-07-31.")


@pytest.mark.parametrize(
    ("table", "header", "kept", "dropped"),
    [
        ("rates", RATES, "ntac,load,1,,2025-07-01,,", "tsc,load,1,,2025-07-01,,"),
        ("rates", RATES, f"a,load,1,,,,{H[0]}", f"a,load,1,,,,{H[1]}"),
        ("capacity", CAPACITY, "L,2025-07,LI,spot,buy,1", "L,2025-07,LI,strip,buy,1"),
        ("ancillary_awards", AWARDS, f"G,DA,reg,{H[0]},{H[1]},1", f"G,DA,spin,{H[0]},{H[1]},1"),
    ],
)
def test_rows_that_a_file_no_longer_has_are_doubted_and_go_with_whole_days(send, table, header, kept, dropped):
    send(header, kept, dropped)
    assert "was sent again without rows" in send(header, kept)
    send(header, kept, whole_days=True)
    assert send.counted(table, "row") == [(2,)]


def test_another_months_capacity_under_the_same_name_leaves_nothing_behind(send):
    send(CAPACITY, "L,2025-07,LI,spot,buy,1")
    assert send(CAPACITY, "L,2025-08,LI,strip,buy,1", whole_days=True) == ""
    assert len(send.counted("capacity", "month")) == 2


def test_capacity_is_missed_until_it_comes_is_ended_or_is_accepted():
    june, days = date(2025, 6, 1), [date(2025, 6, 30), date(2025, 7, 1), date(2025, 7, 2), date(2025, 8, 1)]
    held = [("lapsed", june, 5), ("accepted", june, 5), ("ended", june, 0), ("back", june, 5), ("back", days[3], 5)]
    capacity = pl.DataFrame(held, schema=["position", "month", "ucap_mw"], orient="row")
    positions = capacity.select("position", requires=pl.lit(None, pl.String)).unique()
    positions = positions.join(pl.DataFrame({"market_day": days}), how="cross")
    found = lapsed_capacity(capacity, positions, pl.DataFrame([(days[1], "accepted", LAPSED)], MARKS, orient="row"))
    assert dict(found.group_by("subject").agg(pl.col("market_day").sort()).rows()) == {
        "lapsed": days[1:],
        "accepted": days[1:2],
        "back": days[1:3],
    }


def test_some_doubts_bear_only_on_the_current_rulebook_and_go_with_their_cause(desk):
    points = [f"G,{start.isoformat()},{end.isoformat()},10,10" for start, end in spans()]
    desk.ingest(
        *desk.prices(),
        *(desk.write(f"{stem}.csv", *ancillary_file(stem)) for stem in ("damasp", "rtasp")),
        desk.write("positions.csv", f"{POSITIONS},upper_limit_mw", "G,P,generator,J,100"),
        desk.write("meter.csv", *hourly_meter("G", 10)),
        desk.write("ems.csv", "position,interval_start,interval_end,base_point_mw,telemetry_mw", *points),
    )
    desk.settle()
    desk.add(CAPACITY, "G,2025-06,LI,spot,sell,1")
    assert desk.doubts() == []
    desk.settle(DAY, "--tariff", "current")
    assert desk.doubts() == [(DAY, "capacity_is_missing", "G"), (DAY, "telemetry_not_read", "G")]
    desk.ingest(
        desk.write("t.csv", "position,interval_start,interval_end,telemetry_mw", *(each[:-3] for each in points)),
        desk.write("c.csv", CAPACITY, "G,2025-07,LI,spot,sell,1"),
        desk.write("p.csv", "month,locality,auction,price_per_kw_month", "2025-07,LI,spot,3.10"),
    )
    desk.settle()
    assert (desk.doubts(), desk.usd("charge = 'capacity'")) == ([], "-100.00")  # 1,000 kW × $3.10 / 31 days


def test_an_excerpt_cuts_capacity_and_rates_to_its_days_and_participant(desk):
    desk.ingest(
        desk.write(
            "p.csv",
            f"{POSITIONS},start_date,end_date",
            "L,A,load,J,,2025-06-30",
            "L,B,load,J,2025-07-01,",
            "G,A,generator,J,,",
        ),
        desk.write(
            "c.csv", CAPACITY, *(f"{name},2025-0{month},LI,spot,buy,{month}" for name in "LG" for month in (6, 7))
        ),
        desk.write(
            "r.csv",
            RATES,
            "now,load,1,,,,",
            "past,load,1,,,2025-06-30,",
            f"hour,load,1,,,,{H[23]}",
            "next,load,1,,,,2025-07-16 00:00",
        ),
        desk.write("a.csv", AWARDS, f"G,DA,reg,{H[0]},{H[1]},1"),
        desk.write("damasp.csv", *ancillary_file("damasp")),
    )
    sql = (
        "SELECT (SELECT string_agg(position || month(month)) FROM capacity), (SELECT count(*) FROM ancillary_awards), "
        "(SELECT string_agg(charge, ' ' ORDER BY charge) FROM rates), (SELECT count(*) FROM ancillary_prices)"
    )
    for who, expected in (("A", "G7,1,hour now,72"), ("B", "L7,0,hour now,72")):
        desk.run("export", DAY, "--participant", who, "--sql", sql, "--out", out := desk.folder / f"{who}.csv")
        assert out.read_text("utf-8-sig").splitlines()[1] == expected
