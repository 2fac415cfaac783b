"""The allocation's rules, against a plain reading of them in fractions."""

from collections import Counter
from datetime import date, timedelta
from fractions import Fraction
from itertools import pairwise
from math import floor
from unittest import mock

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from nysettle.closing import allocation
from nysettle.closing.allocation import placed, shares, touched_gaps, weigh
from nysettle.closing.allocation_checks import Registers, profiles
from nysettle.closing.allocation_notes import unallocated_notes
from nysettle.market.calendar import day_start
from nysettle.market.clock import day_bounds

CUSTOMERS = ["9", "10", "a", "B"]
LOADS = ["L1", "L2"]
WHOSE = {"market_day": pl.Date, "customer": pl.String}


def bounds(day):
    return day_start(day), day_start(day + timedelta(days=1))


@st.composite
def books(draw):
    """Two days, of which the second may have 23 or 25 hours. Figures are in 1e-12 MW, 1e-8 and cents."""
    first = draw(st.sampled_from([date(2025, 11, 1), date(2025, 3, 8), date(2025, 7, 1)]))
    days = [first, first + timedelta(days=1)]
    start, end = bounds(days[0])[0], bounds(days[1])[1]
    factors = st.sampled_from([None, 103_000_000, 150_000_000, 10**9])
    loads = st.sampled_from(["L1", "L1", "L1", "L2", None])
    members = {(day, name): (load, draw(factors)) for day in days for name in CUSTOMERS if (load := draw(loads))}
    readings = []
    for name in CUSTOMERS:
        cuts = draw(st.sets(st.integers(1, (end - start) // 900 - 1), max_size=6))
        for span in pairwise([start, *(start + 900 * cut for cut in sorted(cuts)), end]):
            mw = draw(st.sampled_from([10**8, 10**8, 3 * 10**8, 0, -2 * 10**8, 1_249_000_000, 5 * 10**7, 10**17]))
            readings += [(name, *span, mw)] * (draw(st.integers(0, 14)) != 7)
    amounts, lines = st.integers(-20, 20) | st.integers(-(10**17), 10**17), []
    for day in days:
        hours = range(*bounds(day), 3600)
        for hour in draw(st.lists(st.sampled_from([None, hours[-1]]) | st.sampled_from(hours), min_size=2, max_size=5)):
            lines.append((day, draw(loads) or "L2", hour or hours[0], "hour" if hour else "day", draw(amounts)))
    return days, members, readings, lines


def covered(name, start, end, readings):
    """The seconds of a span that have readings, and their energy in 0.0001 MWh."""
    parts = [(max(0, min(b, end) - max(a, start)), mw) for whose, a, b, mw in readings if whose == name]
    return sum(seconds for seconds, _ in parts), sum(Fraction(seconds * mw, 3600 * 10**8) for seconds, mw in parts)


def reference(line, members, readings):
    """A line's shares, and the gaps that it touches."""
    day, load, start, grain, amount = line
    end = start + 3600 if grain == "hour" else bounds(day)[1]
    on_load = {name: factor or 10**8 for (d, name), (p, factor) in members.items() if (d, p) == (day, load)}
    gaps = {(n, h) for n in on_load for h in range(start, end, 3600) if covered(n, h, h + 3600, readings)[0] < 3600}
    exact = {name: covered(name, start, end, readings)[1] * factor / 10**8 for name, factor in on_load.items()}
    weights = {name: weight for name, mwh in exact.items() if (weight := floor(mwh + Fraction(1, 2))) > 0}
    if gaps or not weights:
        return {"UNALLOCATED": amount}, gaps
    due = {name: Fraction(abs(amount) * weight, sum(weights.values())) for name, weight in weights.items()}
    lucky = sorted(due, key=lambda name: (-(due[name] % 1), name))[: abs(amount) - sum(map(floor, due.values()))]
    return {name: (floor(due[name]) + (name in lucky)) * (1 if amount > 0 else -1) for name in due}, gaps


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(books(), st.sampled_from([5, 10**6]))
def test_shares_add_up_to_each_line_and_are_those_of_the_reference(book, at_once):
    days, members, readings, lines = book
    stored = [(day, *row) for row in readings for day in days if row[1] < bounds(day)[1] and row[2] > bounds(day)[0]]
    weights = weigh(
        pl.DataFrame(
            [(*key, *row) for key, row in members.items()],
            WHOSE | {"position": pl.String, "loss_factor": pl.Int64},
            orient="row",
        ),
        pl.DataFrame(
            stored, WHOSE | dict.fromkeys(["interval_start", "interval_end", "meter_mw"], pl.Int64), orient="row"
        ),
        day_bounds(days),
    )
    frame = pl.DataFrame(lines, ["market_day", "position", "hour_start", "grain", "total_usd"], orient="row")
    rows, found = placed(frame.with_row_index("line"), weights), [Counter() for _ in lines]
    for line, amount in rows.drop_nulls("unallocated").select("line", "total_usd").iter_rows():
        found[line]["UNALLOCATED"] += amount
    with mock.patch.object(allocation, "_SHARES_AT_ONCE", at_once):
        for pot, taker, cents in (row for some in shares(rows, weights) for row in some.iter_rows()):
            found[rows["line"][pot]][weights.takers["customer"][taker]] += cents

    wanted, gaps = zip(*(reference(line, members, readings) for line in lines), strict=True)
    assert [each.total() for each in found] == [amount for *_, amount in lines]
    assert list(map(dict, found)) == list(wanted)
    assert set(touched_gaps(frame, weights.gaps).select("customer", "hour_start").rows()) == set().union(*gaps)


def test_lines_that_cancel_are_not_said_to_be_unallocated():
    lines = pl.DataFrame({"position": ["L", "L", "M"], "total_usd": [500, -500, 7]})
    (note,) = unallocated_notes(lines.with_columns(market_day=date(2025, 7, 1), unallocated=pl.lit("no weight")))
    assert note.startswith("$0.07 of 'M'")


def test_a_register_is_judged_beside_the_days_of_other_batches():
    found, days = Registers(), [date(2025, 7, 1) + timedelta(n) for n in range(4)]
    for n, day in enumerate(days):
        # One climbs all day and drops at midnight, as a load may. The other goes on.
        rows = [
            (day, name, start, start + 3600, (5000 + hour + 24 * n * (name == "register")) * 10**9)
            for name in ("load", "register")
            for hour, start in enumerate(range(*bounds(day), 3600))
        ]
        columns = [*WHOSE, "interval_start", "interval_end", "meter_mw"]
        found.add(profiles(pl.DataFrame(rows, columns, orient="row")))
    assert sorted(found.found.rows()) == [(day, "register") for day in days]
