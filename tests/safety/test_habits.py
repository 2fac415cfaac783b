"""Habits and sizes, in memory. A pattern has a letter for each day, from a Monday; spaces only part the weeks."""

import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import polars as pl
import pytest

from nysettle.checks.habits import habit_doubts
from nysettle.checks.history import MARKS, History
from nysettle.checks.profiles import NO_PROFILE, profile
from nysettle.checks.sizes import size_doubts
from nysettle.market.findings import NO_DOUBTS
from nysettle_schemas.tables import HABITS, STORED_TABLES
from support import spans

MONDAY = date(2025, 7, 7)
HOURS = {"F": range(25), "s": range(6), "l": range(6, 25), "h": (2, 3, 9, 15), "q": range(24), ".": ()}
"""Full, stops early, starts late, has holes, has 24 hours, and empty."""
HOURS["g"] = [hour for hour in range(25) if hour != 12]
"""Has one gap."""
CURRENT_MW = ("telemetry_mw", "real_time_mw", "award_mw", "movement_mw", "up_to_mw")


def days_of(pattern, first=MONDAY):
    return {first + timedelta(days=n): letter for n, letter in enumerate(pattern.replace(" ", ""))}


def rows(
    table,
    pattern,
    subject="A",
    market="DA",
    value=lambda day, hour: 10,
    first=MONDAY,
    seed=None,
    products=lambda day, hour: [""],
):
    model = STORED_TABLES[table]
    found = [
        {
            **dict.fromkeys(("position", "constraint", "region"), subject),
            **dict.fromkeys(("hour_beginning", "interval_start"), start),
            **dict.fromkeys(("scheduled_mwh", "meter_mw", "base_point_mw", *CURRENT_MW), Decimal(str(value(n, hour)))),
            "interval_end": end,
            "market": market,
            "market_day": day,
            "ptid": 7,
            "product": product,
        }
        for n, (day, letter) in enumerate(days_of(pattern, first).items())
        for hour, (start, end) in enumerate(spans(str(day)))
        if hour in HOURS[letter]
        for product in products(n, hour)
    ]
    if seed:
        random.Random(seed).shuffle(found)
    as_utc = [{k: v.astimezone(UTC) if isinstance(v, datetime) else v for k, v in row.items()} for row in found]
    return table, profile(pl.DataFrame(as_utc, {**model.dtypes(), "market_day": pl.Date}), model)


def doubts(length, *tables, first=MONDAY, accepted=(), calls=(), **position):
    days = [first + timedelta(days=n) for n in range(length)]
    profiles = {name: pl.concat([NO_PROFILE, *(each for table, each in tables if table == name)]) for name in HABITS}
    present = {name: set(each["market_day"]) for name, each in profiles.items()}
    facts = {"kind": "load", "requires": None, "zone_load_share": None, "start_date": None, "source": None} | position
    types = {"requires": pl.String, "source": pl.String, "sink": pl.String, "start_date": pl.Date}
    positions = pl.DataFrame(
        [{"market_day": day, "position": name, "sink": None, **facts} for day in days for name in "ABCD"],
        schema_overrides=types,
    )
    marks = pl.DataFrame([(days[n], "A", habit) for n, habit in accepted], schema=MARKS, orient="row")
    present["scarcity_calls"] = {days[n] for n in calls}
    history = History(days, days, first, first, profiles, present, positions, marks, marks.clear())
    return pl.concat([NO_DOUBTS, *habit_doubts(history), *size_doubts(history)], how="diagonal").sort(
        "market_day", "subject"
    )


def marked(found, pattern, first=MONDAY):
    """The pattern, with x on each day in doubt."""
    marks = iter("x" if day in found["market_day"] else "." for day in days_of(pattern, first))
    return "".join(letter if letter == " " else next(marks) for letter in pattern)


def judged(pattern, table="schedules", value=lambda day, hour: 10, **options):
    found = doubts(len(days_of(pattern)), rows(table, pattern, value=value), **options)
    return marked(found, pattern)


PATTERNS = {
    "every missing day, not only the first": ("FFFFFFF FFF.... .......", "....... ...xxxx xxxxxxx"),
    "a day in the middle": ("FFFFFFF FF.FFFF", "....... ..x...."),
    "missing again and again": ("FFFFFFF FFFFFFF .F.F.FF", "....... ....... x.x.x.."),
    "a firm habit outlives its breaks": ("F" * 24 + ".FFF" * 6, "." * 24 + "x..." * 6),
    "a block of hours, missed twice": ("lllllll lll.lll l.ll.ll", "....... ...x... .x..x.."),
    "missing twice after one whole week": ("FFFFFFF .F.FFFF", "....... x.x...."),
    "weekends, where they were kept": ("FFFFFFF FFFFF.. FFFFF..", "....... .....xx .....xx"),
    "weekdays only": ("FFFFF.. FFFFF.. FFFFF..", "....... ....... ......."),
    "weekdays only, less a Tuesday": ("FFFFF.. FFFFF.. F.FFF..", "....... ....... .x....."),
    "weekdays and one Saturday, less a Tuesday": ("FFFFF.. FFFFF.. FFFFFF. F.F", "....... ....... ....... .x."),
    "weekends only": (".....FF .....FF .....F.", "....... ....... ......x"),
    "some hours each day": ("hshlhhs hhslhsh shhlshh", "....... ....... ......."),
    "some hours each day, less a day": ("hshlhhs hhslhsh sh.lshh", "....... ....... ..x...."),
    "some days": ("F..F.FF .F..FF. F.F...F", "....... ....... ......."),
    "every third day": ("..h..h. .h..h.. h..h..h", "....... ....... ......."),
    "a full day now and then": ("hFhsFhh FshFhsF hFsshFh", "....... ....... ......."),
    "one full day": ("hhhhhhh hhhhhFh hhhhhhh", "....... ....... ......."),
    "each day that is not filled": ("FFFFFFF FFshlFF", "....... ..xxx.."),
    "shorter weekends": ("FFFFFss FFFFFss FFFFFss", "....... ....... ......."),
    "young, and empty": ("F..", ".xx"),
    "young, and stops early": ("FFs", "..x"),
    "young, with holes": ("FFh", "..."),
    "young, and starts late": ("FlF", "..."),
    "the first day of a book": (".FFF", "x..."),
    "one that begins later": ("....... ....... ..FFFFF", "....... ....... ......."),
    "one that begins later, and stops": ("....... ....... ..FF...", "....... ....... ....xxx"),
}


@pytest.mark.parametrize(("pattern", "expected"), PATTERNS.values(), ids=PATTERNS)
def test_a_habit_of_schedules(pattern, expected):
    assert judged(pattern) == expected


@pytest.mark.parametrize("table", ["base_points", "shadow_prices", "rtc_prices"])
def test_every_daily_table_has_habits(table):
    assert judged("FFFFFFF Fs..F", table) == "....... .xxx."


def test_a_meter_has_a_habit_only_where_a_share_of_the_zone_would_hide_its_gap():
    assert judged("FFs.", "meter", zone_load_share=1) == "..xx"
    assert judged("FFs.", "meter") == "...."


def test_each_market_and_subject_has_its_own_habit():
    tables = rows("schedules", "FFF"), rows("schedules", "FF.", market="HA"), rows("schedules", "F.F", "B")
    found = doubts(3, *tables).select(pl.col("market_day").dt.day(), "subject", pl.col("detail").str.head(25), "mwh")
    assert found.rows() == [
        (8, "B", "There are no DA schedules", 2_400_000),
        (9, "A", "There are no HA schedules", 2_400_000),
    ]


def test_requires_none_overrides_a_habit():
    assert judged("FFFFFFF Fs..", requires="none") == "....... ...."


def test_an_acceptance_ends_the_habit_until_a_week_has_made_it_again():
    accepted = [(8, "rows_are_missing schedules DA")]
    assert judged("FFFFFFF F..F.FF", accepted=accepted) == "....... .x....."
    assert judged("FFFFFFF F.FFFFF FFF.", accepted=accepted) == "....... .x..... ...x"


def test_24_hours_of_the_25_are_always_a_doubt():
    sunday = date(2025, 11, 2)
    found = doubts(1, rows("schedules", "q", first=sunday), first=sunday)
    assert found.select("check", "mwh").rows() == [("hour_25_is_missing", 100_000)]
    assert doubts(1, rows("schedules", "F", first=sunday), first=sunday).is_empty()


def test_constraints_come_and_go_but_real_time_ones_are_missed_beside_day_ahead_ones():
    def constraints(*patterns):
        tables = [
            rows("shadow_prices", each, name, market) for each, (name, market) in zip(patterns, keys, strict=True)
        ]
        return doubts(4, *tables).select(pl.col("market_day").dt.day(), "subject").rows()

    keys = ("A", "DA"), ("B", "DA"), ("A", "RT")
    assert constraints("hh..", "..hh", "hhhh") == []
    assert constraints("hh..", "..hh", "hhh.") == [(10, "shadow_prices")]


def test_a_scarcity_call_needs_scr_offers_and_other_days_do_not():
    found = doubts(4, rows("scr_offers", "h..."), calls=(0, 2))
    assert set(found.select(pl.col("market_day").dt.day(), "check").rows()) == {(9, "rows_are_missing")}


SIZES = {
    "a thousand times, on each day": ([10] * 11 + [10_000] * 10, "." * 11 + "x" * 10),
    "a thousandth": ([10, 10, 0.01], "..x"),
    "the first day, by those after it": ([10_000, 10, 10], "xxx"),
    "more than the state": ([100_000], "x"),
    "growth": ([10, 30, 90], "..."),
}


@pytest.mark.parametrize("table", ["meter", "schedules", "base_points"])
@pytest.mark.parametrize(("sizes", "expected"), SIZES.values(), ids=SIZES)
def test_sizes(table, sizes, expected):
    assert judged("F" * len(sizes), table, lambda day, hour: sizes[day]) == expected


def test_an_accepted_size_is_the_usual_one_from_then_on():
    def size(day, hour):
        return 10 if day < 8 else 10_000

    assert judged("FFFFFFF FFFF", "meter", size) == "....... .xxx"
    assert judged("FFFFFFF FFFF", "meter", size, accepted=[(8, "size_is_unusual meter ")]) == "....... .x.."


def test_a_peaker_that_starts_as_planned_is_no_surprise():
    meter = rows("meter", "FFF", value=lambda day, hour: 300 if day == 2 else 0.2)
    plan = rows("base_points", "FFF", value=lambda day, hour: 300 * (day == 2))
    assert doubts(3, meter, plan, kind="generator").is_empty()
    assert doubts(3, meter, kind="generator")["check"].to_list() == ["size_is_unusual"]


def test_a_profile_does_not_depend_on_the_order_of_rows():
    _, in_order = rows("meter", "FF", value=lambda day, hour: 500 + hour)
    _, shuffled = rows("meter", "FF", value=lambda day, hour: 500 + hour, seed=1)
    assert in_order.sort("market_day").equals(shuffled.sort("market_day"))
    assert set(shuffled.select("rows", "seconds", "high", "rises", "falls").rows()) == {(24, 86_400, 5_230_000, 23, 0)}


def test_a_meter_in_kwh_shows_against_its_schedule_with_no_other_day():
    found = doubts(1, rows("meter", "F", value=lambda day, hour: 5000), rows("schedules", "F", value=lambda *_: 5))
    assert found.select("check", "mwh").rows() == [("meter_is_unlike_plan", (5000 - 5) * 24 * 10_000)]


READINGS = {
    "a mark": (lambda day, hour: -9999 if (day, hour) == (1, 3) else 100, ".x", "value_is_a_mark"),
    "a mark in kWh": (lambda day, hour: -9.999 if (day, hour) == (1, 3) else 1, ".x", "value_is_a_mark"),
    "a lost decimal point": (lambda day, hour: 1234 if (day, hour) == (0, 3) else 12.34, "x.", "size_is_unusual"),
    "a register": (lambda day, hour: 500 + 24 * day + hour, "xx", "readings_only_rise"),
    "a register that rests at night": (lambda day, hour: 500 + 12 * day + min(hour, 12), "xx", "readings_only_rise"),
    "a register that is reset": (lambda day, hour: 1 + hour, "xx", "readings_only_rise"),
    "a load that climbs each day": (lambda day, hour: 100 + hour, "..", None),
    "a load that exports": (lambda day, hour: 5 - hour % 12, "..", None),
}


@pytest.mark.parametrize(("value", "expected", "check"), READINGS.values(), ids=READINGS)
def test_readings(value, expected, check):
    found = doubts(2, rows("meter", "FF", value=value))
    assert (marked(found, "FF"), set(found["check"])) == (expected, {check} - {None})


@pytest.mark.parametrize("table", ["schedules", "base_points"])
def test_a_mark_in_a_plan(table):
    found = doubts(1, rows(table, "F", value=lambda day, hour: -9999 if hour == 3 else 300), kind="generator")
    assert found["check"].to_list() == ["value_is_a_mark"]


def with_schedules(pattern, *tables, scheduled=None):
    length = len(days_of(pattern))
    found = doubts(length, rows("schedules", scheduled or "F" * length), *tables, kind="generator")
    return marked(found.filter(~pl.col("habit").str.contains(" schedules ")), pattern)


@pytest.mark.parametrize("table", ["ancillary_awards", "commitment_bids", "energy_bids", "interval_schedules"])
@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("FF.", "..x"),
        ("FFs", "..x"),
        ("FFFFFFF FF.F", "....... ..x."),
        ("ll.", "..x"),
        ("FFFFFFF FFgF", "....... ...."),
        ("hh.h", "...."),
        ("hhhhhhh hhhhhhh h.h", "....... ....... ..."),
        ("sl.g", "...."),
    ],
)
def test_only_a_regular_one_of_a_patchy_table_has_habits(table, pattern, expected):
    assert with_schedules(pattern, rows(table, pattern)) == expected


@pytest.mark.parametrize("seed", [None, 1])
def test_a_units_products_count_together(seed):
    def varied(day, hour):
        return [["spin_10"], ["regulation", "spin_10"], ["reserve_30", "regulation"]][(day + hour // 8) % 3]

    table, summed = rows("ancillary_awards", "FFFs", seed=seed, products=varied)
    assert summed.sort("market_day")["seconds"].to_list() == [24 * 3600] * 3 + [6 * 3600]
    assert with_schedules("FFFs", (table, summed)) == "...x"


def test_a_curves_steps_cover_their_hour_once():
    _, summed = rows("energy_bids", "h", products=lambda day, hour: "abc")
    assert summed.select("rows", "seconds").rows() == [(12, 4 * 3600)]


def test_a_unit_that_is_not_scheduled_need_not_bid_or_hold_reserves():
    for table in ("commitment_bids", "ancillary_awards"):
        assert with_schedules("FF.F", rows(table, "FF.F"), scheduled="FF.F") == "...."
    # One that has held them while off is expected to again.
    assert with_schedules("FF.F", rows("ancillary_awards", "FF.F"), scheduled="F..F") == "..x."


def test_movement_is_missed_only_on_a_day_with_no_real_time_awards():
    movement = rows("regulation_movement", "FFF.")
    assert with_schedules("FFF.", movement) == "...x"
    assert with_schedules("FFF.", movement, rows("ancillary_awards", "FFFF", market="RT")) == "...."


def test_several_irregular_positions_show_that_their_file_is_missing():
    tables = [
        rows(table, "hhh." if "_" in table else "FFFF", name)
        for name in "ABC"
        for table in ("interval_schedules", "schedules")
    ]
    assert doubts(4, *tables, kind="import").select("market_day", "subject").rows() == [
        (MONDAY + timedelta(days=3), "interval_schedules")
    ]


def test_random_awards_raise_no_doubt():
    dice = random.Random(14)
    for chance in (0.01, 0.05, 0.3, 0.6):

        def products(day, hour, chance=chance):
            return [name for name in ("spin_10", "reserve_30", "regulation") if dice.random() < chance]

        awards = [rows("ancillary_awards", "F" * 28, name, products=products) for name in "AB"]
        assert with_schedules("F" * 28, *awards) == "." * 28


def test_a_meter_is_missed_where_telemetry_stands_in():
    assert with_schedules("FFF.s", rows("meter", "FFF.s"), rows("telemetry", "FFFFF")) == "...xx"
    assert with_schedules("FFFF", rows("telemetry", "FFFF")) == "...."
    assert with_schedules("FFF.", rows("meter", "FFFF"), rows("telemetry", "FFF.")) == "...x"


def test_telemetry_in_kw_is_blamed_and_not_the_meter():
    found = doubts(1, rows("meter", "F"), rows("telemetry", "F", value=lambda day, hour: 10_000), kind="generator")
    assert found["check"].to_list() == ["telemetry_is_unlike_meter"]
    assert "telemetry rows reach 10000 MW, and its meter and plans 10." in found["detail"][0]


def test_telemetry_in_kw_does_not_vouch_for_a_meter_in_kw():
    tables = [rows(table, "F", value=lambda day, hour: 10_000) for table in ("meter", "telemetry")]
    assert doubts(1, *tables, rows("schedules", "F"), kind="generator")["check"].to_list() == ["meter_is_unlike_plan"]


def test_awards_in_kw_are_doubted_and_small_ones_are_not():
    for mw, expected in ((10_000, "...x"), (0.01, "....")):
        awards = rows("ancillary_awards", "FFFF", value=lambda day, hour, mw=mw: mw if day == 3 else 10)
        assert with_schedules("FFFF", awards) == expected
