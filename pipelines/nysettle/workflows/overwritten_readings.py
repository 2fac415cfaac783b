"""What may have gone wrong when readings replace others. `gone` has the earlier ones, and `rows` the new."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from nysettle.ingest.faults import FileDoubt
from nysettle.ingest.intake import FileResult
from nysettle.market.calendar import describe_days
from nysettle.market.errors import listed
from nysettle.warehouse.doubt_records import plain_name
from nysettle.warehouse.records import Ingest
from nysettle.warehouse.replaced_rows import standing
from nysettle_schemas.base import Table
from nysettle_schemas.book import Meter

_DAY = ["position", "market_day"]
_GUESSED = "readings_overwritten"
_GUESS = (
    "only its loose headings say that it holds meter readings, and it overwrote others. If it is a schedule, retract "
    "its ingest, give it a column named market, and ingest it again. If it is a meter, name the quantity meter_mwh."
)
_OF_A_CUSTOMER = (
    "it names a customer, and overwrote its position's readings. If they are the customer's own, retract its ingest, "
    "and ingest it again with the customers table. If they are the position's, accept this doubt."
)


def overwritten_by_a_guess(
    gone: pl.DataFrame, rows: pl.DataFrame, files: Mapping[int, FileResult], live: Sequence[Ingest]
) -> Iterator[tuple[int, FileDoubt]]:
    """A file that corrects its own earlier sending is no surprise, unless that one was in doubt too."""
    for number in (
        number for number in rows["file"].unique() if files[number].guessed or files[number].names_a_customer
    ):
        own, name = rows.filter(file=number), plain_name(files[number].name)
        doubted = {each.rows for ingest in live for each in ingest.suspicions if each.check == _GUESSED}
        sent = {(ingest.number, old.number) for ingest in live for old in ingest.files if plain_name(old.name) == name}
        earlier = pl.DataFrame(list(sent - doubted), schema={"ingest": pl.Int32, "file": pl.Int32}, orient="row")
        changed = gone.join(own, on=list(Meter.columns()), how="anti").join(earlier, on=earlier.columns, how="anti")
        days = changed.join(own, on=_DAY, how="semi").group_by("position").agg(pl.col("market_day").unique().sort())
        for position, some in days.sort("position").iter_rows():
            yield (
                number,
                FileDoubt(
                    _GUESSED, _OF_A_CUSTOMER if files[number].names_a_customer else _GUESS, position, tuple(some)
                ),
            )


def split_readings(gone: pl.DataFrame, rows: pl.DataFrame, table: type[Table]) -> Iterator[tuple[int, str]]:
    """A reading's energy cannot be split, so what a shorter one leaves of it is a gap."""
    left = standing(pl.concat([gone, rows]), table.keys()).filter(pl.col("ingest") < rows["ingest"][0])
    if left.height:
        (whose,), habit = table.keys().subject, table.keys().habit
        number, noun = rows.join(left, on=whose, how="semi")["file"][0], habit.rows if habit else "readings"
        positions = listed([repr(name) for name in left[whose].unique().sort()], 5)
        yield (
            number,
            f"LOST: it replaces only part of longer {noun} of {positions}. The rest of their time, on "
            f"{describe_days(left['market_day'])}, is now a gap. Ingest {noun} for all of it.",
        )
