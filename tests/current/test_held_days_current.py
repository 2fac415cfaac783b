"""What makes a day wait under the `current` rules, what refuses it, and what only warns."""

import pytest

from current.ancillary_files import ancillary_file
from in_memory import Settled, published
from support import DAY, hourly_meter, spans

NINE = f"{DAY} 09:00"
HOUR, HALF, WHOLE_DAY = f"{NINE},{DAY} 10:00", f"{NINE},{DAY} 09:30", f"{DAY} 00:00,2025-07-16 00:00"
SPAN = "interval_start,interval_end"
HEADERS = {
    "schedules": "position,market,hour_beginning,scheduled_mwh",
    "base_points": f"position,{SPAN},base_point_mw,agc_mw,uncapped,penalty_limit_mw",
    "telemetry": f"position,{SPAN},telemetry_mw",
    "interval_schedules": f"position,{SPAN},real_time_mw",
    "ancillary_awards": f"position,market,product,{SPAN},award_mw",
    "regulation_movement": f"position,{SPAN},movement_mw,performance_index",
    "commitment_bids": "position,hour_beginning,min_gen_mw,min_gen_usd",
    "energy_bids": "position,hour_beginning,up_to_mw,bid_price",
    "rates": "charge,basis,rate_usd_per_mwh,zone,start_date,end_date,hour_beginning",
    "capacity": "position,month,locality,auction,side,ucap_mw",
    "capacity_prices": "month,locality,auction,price_per_kw_month",
    "adjustments": "adjustment,participant,charge,start_date,end_date,amount_usd",
    "locations": "ptid,name,zone,external",
    "reference_prices": f"market,{SPAN},reference_price",
    "delivery_factors": f"market,{SPAN},ptid,delivery_factor",
    "scarcity_calls": f"region,{SPAN},reserve_requirement_mw,available_reserves_mw,expected_load_reduction_mw",
    "rtc_prices": "ptid,hour_beginning,binding_limit,rtc_energy,rtc_loss,rtc_congestion",
}
POSITIONS = {
    "GAS": {"kind": "generator", "ptid": "WEST"},
    "CITY": {"kind": "load", "ptid": "N.Y.C."},
    "IMP": {"kind": "import", "ptid": "PJM"},
    "DEAL": {"kind": "bilateral", "poi": "WEST", "pow": "N.Y.C."},
}
ROW_OF = {
    "telemetry": f"{{}},{HOUR},50",
    "interval_schedules": f"{{}},{HOUR},50",
    "ancillary_awards": f"{{}},RT,spin_10,{HOUR},5",
    "regulation_movement": f"{{}},{HOUR},5,1",
    "commitment_bids": f"{{}},{NINE},40,1500",
    "energy_bids": f"{{}},{NINE},100,30",
    "capacity": "{},2025-07,NYC,spot,buy,5",
}
"""A row of each table that names a position."""
CAPACITY_PRICE = "2025-07,NYC,spot,6"
SPINNING = [f"GAS,DA,spin_10,{HOUR},10", f"GAS,RT,spin_10,{HOUR},4"]
ON_A_BUS = {
    "reference_prices": [f"{market},{WHOLE_DAY},30" for market in ("DA", "RT")],
    "delivery_factors": [f"{market},{WHOLE_DAY},1,1" for market in ("DA", "RT")],
}


class Book:
    """A sound book, in which GAS and CITY read 50 MWh an hour. Each test spoils one thing."""

    def __init__(self, desk):
        self.desk, self.positions = desk, {name: dict(cells) for name, cells in POSITIONS.items()}
        self.files = {path.stem[8:]: path for path in desk.prices()}
        self.files |= {market: ancillary_file(desk.folder, market, [{"spin_10": 6}]) for market in ("DA", "RT")}
        self.files |= {name: desk.write(f"{name}.csv", *hourly_meter(name, 50)) for name in ("GAS", "CITY")}

    def add(self, **tables):
        for table, rows in tables.items():
            rows, width = [rows] if isinstance(rows, str) else rows, HEADERS[table].count(",")
            padded = (row + "," * (width - row.count(",")) for row in rows)
            self.files[table] = self.desk.write(f"{table}.csv", HEADERS[table], *padded)
        return self

    def set(self, position, **cells):
        self.positions.setdefault(position, {}).update(cells)
        return self

    def without(self, *files):
        for name in files:
            del self.files[name]
        return self

    def paths(self):
        columns = sorted({column for cells in self.positions.values() for column in cells})
        rows = (
            ",".join([name, "ACME", *(str(cells.get(column, "")) for column in columns)])
            for name, cells in self.positions.items()
        )
        return [*self.files.values(), self.desk.write("p.csv", ",".join(["position", "participant", *columns]), *rows)]

    def published(self, tariff="current", **options):
        return published(*self.paths(), tariff=tariff, **options)

    def assert_held(self, effect, *words, tariff="current", **options):
        settled = Settled(*self.paths(), tariff=tariff, **options)
        assert says(settled.failed(effect), *words), settled.obstacles()
        assert effect == "refused" or not settled.failed("refused")
        assert settled.rows() == []


def says(messages, *words):
    """A table may be named with spaces or with underscores."""
    text = " ".join(messages.values()).replace("_", " ")
    return all(word.replace("_", " ") in text for word in words)


@pytest.fixture
def book(desk):
    return Book(desk)


@pytest.mark.parametrize("tariff", ["2008", "current"])
def test_the_sound_book_has_no_warning(book, tariff):
    assert book.without("DA", "RT").published(tariff).failed("warning") == {}


def test_2008_refuses_a_day_with_rows_of_a_new_table(book):
    rows = {table: row.format("IMP" if table == "interval_schedules" else "GAS") for table, row in ROW_OF.items()}
    rows |= {"rates": "ntac,load,1", "capacity_prices": CAPACITY_PRICE}
    for some in (list(rows)[:3], list(rows)[3:6], list(rows)[6:]):  # A message lists only the first few.
        book.add(**{table: rows[table] for table in some}).assert_held("refused", *some, "current", tariff="2008")
        book.without(*some)


def test_2008_does_not_mind_rows_of_other_days(book):
    book.add(
        telemetry="GAS,2025-07-16 00:00,2025-07-16 01:00,50",
        rates=["ntac,load,1,,2025-07-16", "storm,load,1,,2025-06-01,2025-07-14"],
        capacity="CITY,2025-08,NYC,spot,buy,5",
    ).published("2008")


@pytest.mark.parametrize("tariff", ["2008", "current"])
def test_adjustments_work_under_both_rulebooks(book, tariff):
    assert book.add(adjustments=f"A,ACME,interest,{DAY},{DAY},70").published(tariff).total(charge="interest") == 70


@pytest.mark.parametrize(
    ("position", "cells"),
    [
        ("GAS", {"resource": "wind", "upper_limit_mw": 100, "lower_limit_mw": 100}),
        ("CITY", {"zone": "CAPITL", "meter_shape": "zone", "exempt": "uplift"}),
    ],
)
def test_2008_warns_of_the_new_columns_of_positions(book, position, cells):
    assert says(book.set(position, **cells).published("2008").failed("warning"), "positions", *cells)


def test_2008_warns_of_the_new_columns_of_base_points(book):
    warnings = book.add(base_points=f"GAS,{HOUR},50,50,true,40").published("2008").failed("warning")
    assert says(warnings, "base_points", "agc_mw", "uncapped", "penalty_limit_mw")


def test_2008_warns_of_a_location_flagged_external(book):
    book.set("IMP", ptid=1).add(**ON_A_BUS, locations="1,CABLE,NPX,true")
    assert says(book.published("2008").failed("warning"), "external")


@pytest.mark.parametrize(
    ("table", "row", "word"),
    [("scarcity_calls", f"NYCA,{HOUR},1800,1900,300", "carcity"), ("rtc_prices", f"61847,{NINE},ramp,20,0,0", "RTC")],
)
def test_scarcity_calls_and_rtc_prices_refuse_the_day(book, table, row, word):
    settled = Settled(*book.add(**{table: row}).paths(), tariff="current")
    assert word.lower() in " ".join(settled.failed("refused").values()).lower()


def test_a_tolerance_gets_a_warning_and_is_not_used(book):
    settled = book.set("GAS", tolerance_mw=9, upper_limit_mw=100).add(base_points=f"GAS,{HOUR},40").published()
    assert says(settled.failed("warning"), "positions", "tolerance_mw")
    assert settled.total("billed_mwh", position="GAS") == -(23 * 50 + 43)


def test_an_unknown_word_in_positions_refuses_only_under_current(book):
    book.set("GAS", resource="fusion", zone="Albany").set("CITY", meter_shape="peaky")
    book.assert_held("refused", "GAS", "fusion", "Albany", "CITY", "peaky")
    book.published("2008")


def test_a_zone_may_be_given_by_its_ptid(book):
    assert book.set("CITY", zone=61757).add(rates="ntac,load,2,61757").published().total(charge="ntac") == 24 * 50 * 2


def test_nobody_is_exempt_from_the_residual(book):
    settled = book.set("CITY", exempt="residual").add(schedules=f"IMP,HA,{NINE},10").published(scope="market")
    assert says(settled.failed("warning"), "CITY", "residual")
    assert settled.total(position="CITY", charge="residual") == 400  # The import was paid 10 MWh × $40.


@pytest.mark.parametrize("tables", [list(ROW_OF)[:3], list(ROW_OF)[3:6], list(ROW_OF)[6:]])
def test_rows_of_a_position_not_in_force_refuse_the_day(book, tables):
    for table in tables:
        book.set(table.upper(), **POSITIONS["IMP" if table == "interval_schedules" else "GAS"], end_date="2025-07-14")
        book.add(**{table: ROW_OF[table].format(table.upper())})
    book.add(capacity_prices=CAPACITY_PRICE).assert_held("refused", *map(str.upper, tables))


@pytest.mark.parametrize("tables", [list(ROW_OF)[:3], list(ROW_OF)[3:6]])
def test_rows_of_a_kind_that_cannot_have_them_refuse_the_day(book, tables):
    for table in tables:
        book.set(table.upper(), kind="virtual_load", ptid="WEST").add(**{table: ROW_OF[table].format(table.upper())})
    book.assert_held("refused", *map(str.upper, tables))


def test_an_interval_schedule_with_no_external_end_refuses_the_day(book):
    book.add(interval_schedules=ROW_OF["interval_schedules"].format("DEAL")).assert_held("refused", "DEAL")


def test_a_hubs_schedule_refuses_the_day(book):
    book.set("MIDDLE", kind="hub", ptid="CAPITL").add(schedules=f"MIDDLE,DA,{NINE},10").assert_held("refused", "MIDDLE")


def test_telemetry_for_part_of_an_hourly_reading_waits_even_with_estimate(book):
    book.add(telemetry=f"GAS,{HALF},50").assert_held("waiting", "GAS", "elemetry", estimate=True)


def test_telemetry_for_part_of_another_reading_does_not_matter(book, desk):
    book.files["GAS"] = desk.write("GAS.csv", f"position,{SPAN},meter_mw", f"GAS,{WHOLE_DAY},50")
    assert book.add(telemetry=f"GAS,{HALF},70").published().total("billed_mwh", position="GAS") == -24 * 50


def test_telemetry_for_part_of_an_hour_does_not_stand_in(book, desk):
    book.files["GAS"] = desk.write("GAS.csv", *(row for row in hourly_meter("GAS", 50) if "T09" not in row))
    book.add(telemetry=f"GAS,{HALF},50").assert_held("waiting", "GAS")


def test_telemetry_does_not_stand_in_for_part_of_an_hour(book, desk):
    rows = f"GAS,{DAY} 00:00,{DAY} 09:30,50", f"GAS,{DAY} 10:00,2025-07-16 00:00,50"
    book.files["GAS"] = desk.write("GAS.csv", f"position,{SPAN},meter_mw", *rows)
    book.add(telemetry=f"GAS,{HOUR},50").assert_held("waiting", "GAS")


def test_a_zone_shape_waits_for_the_zones_five_minute_load(book, desk):
    book.set("CITY", meter_shape="zone").assert_held("waiting", "CITY", "pal")
    rows = (f"{start:%m/%d/%Y %H:%M:%S},EDT,N.Y.C.,61761,8000" for start, _ in spans())
    book.files["hourly"] = desk.write("palIntegrated.csv", "Time Stamp,Time Zone,Name,PTID,Integrated Load", *rows)
    book.assert_held("waiting", "CITY", "pal")


@pytest.mark.parametrize(
    ("cells", "base_point", "limit"),
    [
        ({"lower_limit_mw": 100}, 50, "upper_limit_mw"),
        ({"resource": "wind"}, 50, "upper_limit_mw"),
        ({"resource": "storage", "upper_limit_mw": 100}, -50, "lower_limit_mw"),
    ],
)
def test_a_missing_limit_refuses_the_day(book, cells, base_point, limit):
    book.set("GAS", **cells).add(base_points=f"GAS,{HOUR},{base_point}").assert_held("refused", "GAS", limit)


def test_a_limit_is_needed_only_for_a_band(book):
    rows = (
        f"GAS,{DAY} 0{hour}:00,{DAY} 0{hour + 1}:00,{cells}" for hour, cells in enumerate(("0", "50,50", "50,,true"))
    )
    book.add(base_points=list(rows)).published()


def test_at_a_negative_price_only_our_own_floor_needs_a_limit(book, desk):
    desk.prices(real_time=lambda ptid, at: (-5, 0, 0))
    book.add(base_points=f"GAS,{HOUR},50,,,45").published()
    book.add(base_points=f"GAS,{HOUR},50").assert_held("refused", "GAS", "upper_limit_mw")


def test_an_award_with_no_zone_refuses_the_day(book):
    book.set("GAS", ptid=1).add(**ON_A_BUS).published()
    book.add(ancillary_awards=SPINNING).assert_held("refused", "GAS", "zone")


def test_a_deviation_with_no_zone_refuses_the_day(book):
    book.set("GAS", ptid=1, upper_limit_mw=100).add(**ON_A_BUS, base_points=f"GAS,{HOUR},50").published()
    book.add(base_points=f"GAS,{HOUR},90").assert_held("refused", "GAS", "zone")


@pytest.mark.parametrize(("market", "report"), [("DA", "damasp"), ("RT", "rtasp")])
def test_awards_wait_for_ancillary_prices(book, market, report):
    book.without(market).add(ancillary_awards=SPINNING).assert_held("waiting", report, estimate=True)


@pytest.mark.parametrize(("market", "report"), [("DA", "damasp"), ("RT", "rtasp")])
def test_a_deviation_waits_for_both_regulation_prices(book, market, report):
    book.without(market).set("GAS", upper_limit_mw=100).add(base_points=f"GAS,{HOUR},90").assert_held("waiting", report)


def test_movement_waits_for_its_price(book):
    book.without("RT").add(regulation_movement=f"GAS,{HOUR},5,1").assert_held("waiting", "rtasp")


def test_no_ancillary_price_is_needed_where_no_mw_use_one(book):
    book.without("DA", "RT").set("GAS", upper_limit_mw=100)
    book.add(base_points=f"GAS,{HOUR},50", ancillary_awards=f"GAS,DA,spin_10,{HOUR},0").published()


def test_day_ahead_awards_wait_for_a_real_time_row(book):
    book.add(ancillary_awards=[SPINNING[0], "GAS,RT,spin_10,2025-07-16 00:00,2025-07-16 01:00,4"])
    book.assert_held("waiting", "GAS", "award")
    assert book.published(estimate=True).lines("total_usd", "estimated", market="RT", charge="spin_10") == [
        ("0.00", "true")
    ]


def test_a_regulation_award_waits_for_movement_at_each_moment(book):
    book.add(ancillary_awards=f"GAS,RT,regulation,{HOUR},10", regulation_movement=f"GAS,{NINE},{DAY} 09:55,5,1")
    book.assert_held("waiting", "GAS", "movement")
    assert book.published(estimate=True).lines("estimated", charge="regulation_performance") == [("true",)]


def test_a_regulation_award_of_0_needs_no_movement(book):
    book.add(ancillary_awards=f"GAS,RT,regulation,{HOUR},0").published()


def test_a_scheduled_hour_waits_for_its_commitment_bid(book):
    book.add(schedules=[f"GAS,DA,{NINE},40", f"GAS,DA,{DAY} 10:00,40"], commitment_bids=f"GAS,{NINE},40,1500")
    book.assert_held("waiting", "GAS", "commitment bid", estimate=True)


def test_a_schedule_above_min_gen_needs_energy_bids_that_reach_it(book):
    book.add(schedules=f"GAS,DA,{NINE},80", commitment_bids=f"GAS,{NINE},40,1500")
    book.assert_held("waiting", "GAS", "energy bid")
    book.add(energy_bids=f"GAS,{NINE},79.9999,30").assert_held("refused", "GAS", "bid")
    assert book.add(energy_bids=f"GAS,{NINE},80,30").published().total(charge="da_guarantee") == -300  # 2700 − 2400


@pytest.mark.parametrize(
    "row",
    ["ntac,load,2,,2025-06-01,2025-06-30", "ntac,load,2,N.Y.C.,,2025-07-14", "ntac,load,2,,,,2024-01-01 09:00"],
    ids=["dated", "its zone's", "an hour long ago"],
)
def test_a_lapsed_rate_waits(book, row):
    book.add(rates=row).assert_held("waiting", "ntac")
    assert book.published(estimate=True).total(charge="ntac", estimated="true") == 24 * 50 * 2


def test_these_rates_have_not_lapsed(book):
    rows = [
        "ended,load,2,,2025-06-01,2025-06-30",
        "ended,load,0,,2025-07-01",
        "not_begun,load,2,,2025-07-16",
        "another_zones,load,2,LONGIL,2025-06-01,2025-06-30",
        "another_basis,export,2,,2025-06-01,2025-06-30",
        "no_mwh,virtual,2,,2025-06-01,2025-06-30",
    ]
    assert book.set("LONG", kind="virtual_load", ptid="WEST").add(rates=rows).published().total("other_usd") == 0


def test_an_exempt_position_does_not_wait_for_a_rate(book):
    book.set("CITY", exempt="ntac").add(rates="ntac,load,2,,2025-06-01,2025-06-30").published()


def test_a_rate_for_a_pool_is_refused_only_in_market_scope(book):
    charges = ["reserve_cost", "regulation_cost", "uplift", "residual"]
    book.add(rates=[f"{charge},load,2" for charge in charges]).assert_held("refused", *charges[:2], scope="market")
    settled = book.published()
    assert [settled.total(charge=charge) for charge in charges] == [24 * 50 * 2] * 4


@pytest.mark.parametrize(
    ("table", "row"), [("rates", "{},load,2"), ("adjustments", f"{{0}},ACME,{{0}},{DAY},{DAY},70")]
)
def test_a_built_in_name_is_refused(book, desk, table, row):
    charges = ["lbmp", "capacity", "spin_10", "congestion_rent"]
    said = desk.ingest(book.add(**{table: [row.format(charge) for charge in charges]}).files[table], status=1).err
    assert all(f"'{charge}'" in said for charge in charges)


def test_an_adjustment_may_not_take_the_name_of_a_rate_in_force(book):
    book.add(adjustments=f"A,ACME,storm,{DAY},{DAY},70", rates="storm,load,2,,2025-07-16").published()
    book.add(rates="storm,load,2,,2025-07-01").assert_held("refused", "storm")


def test_capacity_waits_for_its_price(book):
    others = ["2025-06,NYC,spot,6", "2025-07,LI,spot,6", "2025-07,NYC,strip,6"]
    book.add(capacity=ROW_OF["capacity"].format("CITY"), capacity_prices=others)
    book.assert_held("waiting", "apacity", "NYC", "spot", estimate=True)
