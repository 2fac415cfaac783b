"""The view's SQL against `with_tags`, on tables in memory."""

from datetime import date, timedelta

import duckdb
import polars as pl
from hypothesis import example, given, settings
from hypothesis import strategies as st

from nysettle.market.resources import resource_folder
from nysettle.warehouse.tags import with_tags
from nysettle_schemas.closing import Tags

DAYS = [date(2025, 7, 1) + timedelta(days=n) for n in range(6)]
LINES = pl.DataFrame(
    [(day, position, market) for day in DAYS for position in "ABC" for market in ("DA", "RT")],
    schema=["market_day", "position", "market"],
    orient="row",
)
DATED = st.none() | st.sampled_from(DAYS)
ROWS = st.lists(
    st.tuples(st.sampled_from("AB"), st.sampled_from(["book", "plant"]), st.sampled_from([None, *"xyz"]), DATED, DATED),
    unique_by=lambda row: (row[0], row[1], row[3]),
    max_size=8,
).map(lambda rows: [row for row in rows if None in row[3:] or row[3] <= row[4]])
NESTED = [("A", "book", "x", None, None), ("A", "book", "y", DAYS[1], DAYS[2]), ("A", "book", None, DAYS[4], DAYS[4])]


def viewed(rows):
    tags = pl.DataFrame(rows, schema=Tags.dtypes(), orient="row")
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.register("tags", tags.to_arrow())
        connection.register("charges", LINES.to_arrow())
        connection.execute((resource_folder("sql") / "tagged_charges.sql").read_text("utf-8"))
        found = "SELECT * EXCLUDE (tags), tags['book'] AS book, tags['plant'] AS plant, cardinality(tags) AS n"
        return tags, connection.sql(f"{found} FROM tagged_charges ORDER BY ALL").pl()


def test_an_earlier_row_counts_again_when_a_later_one_ends():
    _, lines = viewed(NESTED)
    assert lines.filter(position="A", market="DA")["book"].to_list() == ["x", "y", "y", "x", None, "x"]


@settings(max_examples=25, derandomize=True, deadline=None)
@example([("A", "book", "x", None, date(9999, 12, 31))])
@given(ROWS)
def test_each_line_is_there_once_with_the_tags_that_the_commands_use(rows):
    tags, lines = viewed(rows)
    expected = with_tags(LINES, tags, {"book": "book", "plant": "plant"})
    assert lines.drop("n").rows() == expected.rows()
    assert lines["n"].to_list() == [(book is not None) + (plant is not None) for *_, book, plant in expected.rows()]
