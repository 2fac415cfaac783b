"""An adjustment is spread over its days, under its own name, and the ISO takes its other side."""

import random
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest

from in_memory import Settled
from nysettle_schemas.published import Residuals
from support import ALL_RULES, DAY, by_key, read_csv

HEADER = "adjustment,participant,charge,start_date,end_date,amount_usd,position"


def adjustments(desk, *rows):
    return desk.write("adjustments.csv", HEADER, *rows)


@pytest.mark.parametrize(
    ("amount", "days"),
    [
        ("100.00", ["33.33", "33.34", "33.33"]),  # 33.33, 66.67 and 100.00 so far
        ("-100.00", ["-33.33", "-33.34", "-33.33"]),
        ("-0.01", [None, "-0.01", None]),  # a third of a cent, then two thirds
        ("1000000000000", ["333333333333.33", "333333333333.34", "333333333333.33"]),
    ],
)
def test_each_day_takes_the_step_in_the_rounded_running_total(desk, amount, days):
    settled = Settled(adjustments(desk, f"A,ACME,interest,2025-07-01,2025-07-03,{amount},"), period="2025-07")
    expected = [(f"2025-07-0{n}", usd, usd) for n, usd in enumerate(days, 1) if usd]
    assert settled.lines("market_day", "other_usd", "total_usd") == expected


def test_half_a_cent_goes_away_from_zero_and_two_on_one_line_are_each_spread_alone(desk):
    rows = (f"{name},ACME,fee,2025-07-01,2025-07-02,-0.01," for name in "AB")
    assert Settled(adjustments(desk, *rows), period="2025-07").lines("market_day", "total_usd") == [
        ("2025-07-01", "-0.02")
    ]


def test_random_adjustments_against_fractions(desk):
    draw, first, rows, expected = random.Random(0), date(2024, 10, 20), [], {}
    for number in range(60):
        start, n, cents = draw.randrange(20), draw.randint(1, 40), draw.randint(-(10**9), 10**9)
        who, name = draw.choice("PQ"), draw.choice(["interest", "margin"])
        term = f"{first + timedelta(start)},{first + timedelta(start + n - 1)}"
        rows.append(f"A{number},{who},{name},{term},{Decimal(cents).scaleb(-2)},")
        so_far = [int(abs(Fraction(cents * i, n)) + Fraction(1, 2)) * (1 if cents > 0 else -1) for i in range(n + 1)]
        for i in range(n):
            key = str(first + timedelta(start + i)), who, name
            expected[key] = expected.get(key, 0) + so_far[i + 1] - so_far[i]
    settled = Settled(adjustments(desk, *rows), period="2024-10-20..2024-12-31")
    found = settled.lines("market_day", "participant", "charge", "total_usd")
    assert {line[:3]: Decimal(line[3]) * 100 for line in found} == expected


def test_a_line_stands_at_its_days_first_hour_with_no_quantity_and_needs_no_prices(desk):
    settled = Settled(adjustments(desk, "A,ACME,interest,2024-11-03,2024-11-04,2,"), period="2024-11-03..2024-11-05")
    assert settled.lines("hour_start", "grain", "market", "position", "position_kind", "billed_mwh") == [
        (f"2024-11-0{day}T00:00:00-0{offset}:00", "day", "RT", "ACME", "participant", "0.0000")
        for day, offset in ((3, 4), (4, 5))
    ]
    assert list(settled.failed("waiting")) == ["prices_have_arrived"]  # the 5th has nothing at all


def test_a_day_with_a_position_still_waits_for_its_prices(desk):
    trader = desk.write("positions.csv", "position,participant,kind,ptid", "V,ACME,virtual_load,61761")
    settled = Settled(trader, adjustments(desk, f"A,ACME,interest,{DAY},{DAY},2,"))
    assert (settled.rows(), list(settled.failed("waiting"))) == ([], ["prices_have_arrived"])


def test_the_iso_takes_the_other_side_and_no_other_line_moves(desk):
    rows = (
        "A1,GENCO-A,margin_assurance,2025-07-11,2025-07-17,-2724.98,G1",  # -1946.41 by day 5, less -1557.13 by day 4
        "A2,GENCO-A,margin_assurance,2025-07-14,2025-07-16,-599.32,G1",  # -399.55 by day 2, less -199.77
        f"A3,LSE-A,interest,{DAY},{DAY},887.79,",
        f"A4,HOLDER-0,interest,{DAY},{DAY},12.21,T0",
    )
    settled = Settled(ALL_RULES / "inputs", adjustments(desk, *rows), scope="market")
    assert settled.lines("participant", "position", "position_kind", "ptid", "charge", "other_usd", grain="day") == [
        ("GENCO-A", "G1", "generator", "9001", "margin_assurance", "-589.06"),
        ("HOLDER-0", "T0", "tcc", "", "interest", "12.21"),
        ("ISO", "ISO", "iso", "", "interest", "-900.00"),
        ("ISO", "ISO", "iso", "", "margin_assurance", "589.06"),
        ("LSE-A", "LSE-A", "participant", "", "interest", "887.79"),
    ]
    hourly = [row for row in settled.rows() if row["grain"] == "hour"]
    assert by_key(hourly) == by_key(read_csv(ALL_RULES / "expected/charges.csv"))
    assert settled.rows(Residuals) == Settled(ALL_RULES / "inputs", scope="market").rows(Residuals)
    assert not [name for name in settled.failed("warning") if "adjustment" in name]


@pytest.mark.parametrize(("case", "day", "scope"), [("rules", DAY, "market"), ("real-day", "2024-04-13", "portfolio")])
def test_the_reference_cases_adjustments(shared, case, day, scope):
    folder = shared / f"cases/current-{case}"
    expected = [x for x in read_csv(folder / "expected/charges.csv") if x["charge"] in ("interest", "margin_assurance")]
    assert by_key(Settled(folder / "inputs/adjustments.csv", period=day, scope=scope).rows()) == by_key(expected) != {}


@pytest.mark.parametrize(
    ("who", "check", "words"),
    [
        ("LSE-A,L2", "adjustments_name_their_holdings", "'A' (L2 of LSE-A)"),
        ("lse a,", "adjustments_spell_their_participants", "'A' ('lse a', not 'LSE-A')"),
    ],
)
def test_a_slip_in_a_name_is_billed_as_written_with_a_warning(desk, who, check, words):
    participant, position = who.split(",")
    settled = Settled(ALL_RULES / "inputs", adjustments(desk, f"A,{participant},fee,{DAY},{DAY},5,{position}"))
    assert words in settled.failed("warning")[check]
    assert settled.lines("participant", "total_usd", charge="fee") == [(participant, "5.00")]
