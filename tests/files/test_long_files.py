"""A long file takes quick paths through the reader, which must give what a short one gets."""

import random
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from nysettle.ingest.conflicting_rows import in_order
from nysettle.ingest.parse.spellings import parse_times
from nysettle.market.calendar import NEW_YORK
from nysettle_schemas.book import Meter

START = datetime(2024, 7, 1, 4, tzinfo=UTC)


@pytest.mark.parametrize("form", ["%m/%d/%Y %H:%M:%S", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%d %b %Y %I:%M %p"])
def test_thousands_of_times_are_each_read_as_written(form):
    moments = [START + timedelta(minutes=7 * n) for n in range(1500)]
    texts = [moment.astimezone(NEW_YORK).strftime(form) for moment in moments]
    times = parse_times(pl.Series([*texts, "02/30/2024 00:00", "2024-07-01 25:00"]))
    assert times["early"].to_list() == [*(int(moment.timestamp()) for moment in moments), None, None]


def test_rows_are_in_order_only_if_each_positions_rows_follow_one_another():
    rng, seen = random.Random(1), set()
    for _ in range(200):
        spans = [(rng.choice("AAB"), n + rng.choice([0, 0, 0, -3]), n + rng.choice([1, 1, 1, 2])) for n in range(8)]
        own = [[span for span in spans if span[0] == position] for position in "AB"]
        follows = all(rows[n][1] >= rows[n - 1][2] for rows in own for n in range(1, len(rows)))
        rows = pl.DataFrame(spans, ["position", "interval_start", "interval_end"], orient="row")
        assert in_order(rows.with_columns(carried=False), Meter) == follows
        seen.add(follows)
    assert seen == {True, False}
