"""Each quick path gives what plain arithmetic gives, on both sides of its condition."""

import random
from datetime import date, datetime
from fractions import Fraction
from itertools import pairwise

import polars as pl
import pytest

from nysettle.ingest.parse.spellings import parse_times
from nysettle.market.calendar import NEW_YORK, day_start
from nysettle.market.clock import day_bounds, market_day_of, within_day
from nysettle.market.frames import distinct, looked_up, matching
from nysettle.market.steps import Steps
from nysettle.market.text_codes import coded
from nysettle.market.threads import in_parallel
from nysettle.tariff.closing import split
from nysettle.tariff.lines import rounded_sums
from nysettle.tariff.prices.buses import bus_prices, internal_buses
from nysettle.tariff.segments import Segments

DAY = date(2024, 11, 3)
START = day_start(DAY)
SPAN = ["interval_start", "interval_end"]


def rounded(numerator, denominator):
    return int(abs(Fraction(numerator, denominator)) + Fraction(1, 2)) * (1 if numerator > 0 else -1)


@pytest.mark.parametrize("seed", range(5))
def test_integrals_equal_a_sum_over_seconds(seed):
    rng = random.Random(seed)

    def spans():
        """Mostly end to end, with some gaps."""
        marks = {series: sorted(rng.sample(range(START, START + 60), 12)) for series in range(3)}
        return [(series, *span) for series in marks for span in pairwise(marks[series]) if rng.random() < 0.8]

    steps, asked = [(*span, rng.randint(-99, 99)) for span in spans()], spans()
    rng.shuffle(steps)
    at = {(series, second): value for series, start, end, value in steps for second in range(start, end)}
    held = [[at[series, s] for s in range(start, end) if (series, s) in at] for series, start, end in asked]
    curves = Steps(pl.DataFrame(steps, ["series", *SPAN, "value"], orient="row"), "series", ["value"])
    found = curves.integrate(pl.DataFrame(asked, ["series", *SPAN], orient="row"), "series", ["value"])
    assert found.rows() == [(sum(values), len(values)) for values in held]


@pytest.mark.parametrize("offsets", [[], [0, 89_999], [89_999, 90_000, -1, 0, 20_000_000]])
def test_market_days_are_new_yorks_dates(offsets):
    seconds = [START + offset for offset in offsets]
    days = [datetime.fromtimestamp(second, NEW_YORK).date() for second in seconds]
    moments = (pl.Series(seconds, dtype=pl.Int64) * 10**6).cast(pl.Datetime("us", "UTC"))
    assert market_day_of(moments).to_list() == days
    closed = [datetime.fromtimestamp(second - 1, NEW_YORK).date() for second in seconds]
    assert market_day_of(moments, ends=True).to_list() == closed


@pytest.mark.parametrize(
    ("span", "kept"), [((0, 90_000), [(0, 90_000)]), ((-1, 5), [(0, 5)]), ((5, 90_001), [(5, 90_000)]), ((5, 5), [])]
)
def test_steps_are_clipped_to_a_day_of_25_hours(span, kept):
    steps = pl.DataFrame([(DAY, *(START + second for second in span))], ["market_day", *SPAN], orient="row")
    assert within_day(steps, day_bounds([DAY])).select(pl.col(SPAN) - START).rows() == kept


@pytest.mark.parametrize("values", [[], [None], [None, None, "a", "a", None, "b", "a"]])
def test_distinct_values_include_the_first_and_the_empty(values):
    found = distinct(pl.DataFrame({"name": values}, {"name": pl.String}), "name")["name"]
    assert sorted(found, key=str) == sorted(set(values), key=str)


@pytest.mark.parametrize("keys", ["", "x", "aab", "aaxxbab", "xa"])
@pytest.mark.parametrize("table", [{}, {"b": 2, "a": 1}])
def test_a_look_up_by_runs_is_an_inner_join(keys, table):
    rows = pl.DataFrame({"key": list(keys)}, {"key": pl.String}).with_row_index()
    values = pl.DataFrame(list(table.items()), {"key": pl.String, "value": pl.Int64}, orient="row")
    joined = [(place, key, table[key]) for place, key in enumerate(keys) if key in table]
    assert looked_up(rows, values, ["key"]).rows() == joined
    assert matching(rows, values, ["key"]).rows() == [row[:2] for row in joined]


def test_remembered_times_follow_each_files_settings():
    texts, hour = pl.Series(["03/11/2024 00:00"]), 3600
    assert parse_times(texts, order="day-first")["early"].item() == START
    assert parse_times(texts, usual="UTC", order="day-first")["early"].item() == START - 4 * hour
    assert parse_times(texts)["early"].item() == day_start(date(2024, 3, 11))


@pytest.mark.parametrize(("factor", "price"), [(12_345_678, 4_321), (10**9, 10**8)], ids=["usual", "beyond 64 bits"])
def test_congestion_is_summed_exactly(factor, price):
    lines = pl.DataFrame({"constraint": [f"LINE {n}" for n in range(200)]})
    intervals = pl.DataFrame({"market_day": [DAY, DAY], "reference_price": 0}).with_row_index("interval")
    factors = intervals.join(pl.DataFrame({"ptid": [2, 1]}), how="cross").with_columns(delivery_factor=10**8)
    prices = bus_prices(
        internal_buses(factors),
        intervals,
        lines.with_columns(interval=pl.lit(1, pl.UInt32), shadow_price=pl.lit(price, pl.Int64)),
        lines.with_columns(market_day=DAY, ptid=pl.lit(2, pl.Int64), shift_factor=pl.lit(factor, pl.Int64)),
    )
    cost = rounded(-200 * factor * price, 10**8)
    assert sorted(prices.select("interval", "ptid", "congestion").rows()) == [
        (0, 1, 0),
        (0, 2, 0),
        (1, 1, 0),
        (1, 2, cost),
    ]


@pytest.mark.parametrize("mw", [1_234_567, 2**63 // (10**8 * 3600), -(10**11) + 1])
def test_a_line_is_exact_at_any_size(mw):
    rate = 10**8 * 3600 - 1
    hour = {"entry": 0, "hour_start": START, "interval_start": START, "interval_end": START + 3600}
    rows = pl.DataFrame({"mw": [mw], "energy": rate, "estimated": False, **hour}).cast({"hour_start": pl.Int64})
    (cents,) = rounded_sums(Segments(pl.DataFrame(), rows))["energy_usd"]
    assert cents == rounded(mw * rate, 10**4 * 3600)


@pytest.mark.parametrize("scale", [1, 10**10])
def test_a_residual_is_split_exactly_at_any_size(scale):
    # In the ratio 1 : 1 : 4, the ten odd cents come to 1⅔, 1⅔ and 6⅔. The two left over go to the first two.
    pot = {"pot": 0, "total_weight": 6 * scale}
    rows = pl.DataFrame({"weight": [scale, scale, 4 * scale], **pot}).with_columns(
        loss_usd=pl.lit(6 * scale + 10, pl.Int128)
    )
    assert split(rows, "loss_usd").to_list() == [scale + 2, scale + 2, 4 * scale + 6]


@pytest.mark.parametrize("run", [0, 1, 600])
@pytest.mark.parametrize("words", [[None], ["b", None, "", "a", "b"]])
def test_coded_texts_give_the_column_back(words, run):
    column = pl.Series([word for word in words for _ in range(run)], dtype=pl.String)
    texts, codes = coded(column)
    assert texts.gather(codes).to_list() == column.to_list()
    assert sorted(texts) == sorted(set(column.drop_nulls()))


@pytest.mark.parametrize(("large", "held"), [(False, 4), (True, 2)])
def test_few_items_are_taken_ahead_and_fewer_if_large(large, held):
    items = iter(range(10))
    results = in_parallel(str, items, 3, lambda item: large)
    assert next(results) == "0"
    assert next(items) == held
    assert list(results) == [str(n) for n in range(1, 10) if n != held]
