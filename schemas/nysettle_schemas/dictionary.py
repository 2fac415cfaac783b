"""Prints docs/data-dictionary.md from the models: `make docs`."""

from collections.abc import Iterable, Iterator

from nysettle_schemas.auction import AUCTION_TABLES
from nysettle_schemas.award_results import AWARD_RESULTS
from nysettle_schemas.awards import AWARD_INPUTS
from nysettle_schemas.base import Column, Keys, Table
from nysettle_schemas.book import HourlyMeter
from nysettle_schemas.dispatch_inputs import DAY_AHEAD_INPUTS, REAL_TIME_INPUTS
from nysettle_schemas.dispatch_results import DISPATCH_RESULTS, Curtailments
from nysettle_schemas.tables import INPUT_VIEWS, OWN_TABLES, PUBLISHED_TABLES, VIEWS

_HEAD = """# Data dictionary

`make docs` writes this page from the pandera models in `schemas/`. The views carry the same text as comments.

## Published views

Each shows the latest published version of every day. Times are instants, so set `TimeZone` to `America/New_York` to see
the market's clock."""

_INPUTS = """## Input tables

A table is recognised by its header, never by its file's name. A column marked optional may be empty or left out. A
location is a PTID or its NYISO name, and dates are inclusive market days. Each table but `hourly_meter` also has a view
of the rows that now count, with their `ingest`."""

_AUCTION = """## Auction files

The files that [`nysettle auction`](auctions.md) reads and writes. Each is found by its name, such as `bids.csv`."""

_AWARDS = """## Award files

The tables of the commands in [TCCs outside the auction](tcc-awards.md). An input is named on the command line,
or found by its name for `auction prepare`."""

_DISPATCH = """## Dispatch files

The files that [`nysettle dispatch`](dispatch.md) reads, such as `reserve-bids.csv`. Its energy bids and commitment bids
are the input tables above."""

_DISPATCHED = """## Dispatch results

The files that it writes, such as `prices.csv`. Times have New York's offset."""


def dictionary() -> str:
    loads = (table for table in INPUT_VIEWS if table not in OWN_TABLES)
    published = (_table(table) for table in (*PUBLISHED_TABLES, *VIEWS, *loads))
    inputs = (_table(table, _replaces(table.keys())) for table in _by_name((*OWN_TABLES, HourlyMeter)))
    awards = [_AWARDS, *map(_table, (*AWARD_INPUTS, *AWARD_RESULTS))]
    auction = [_AUCTION, *map(_table, AUCTION_TABLES)]
    dispatch = [_DISPATCH, *map(_table, (*DAY_AHEAD_INPUTS, *REAL_TIME_INPUTS))]
    dispatched = [_DISPATCHED, *map(_table, DISPATCH_RESULTS), _table(Curtailments)]
    return "\n\n".join([_HEAD, *published, _INPUTS, *inputs, *auction, *awards, *dispatch, *dispatched]) + "\n"


def _by_name(tables: Iterable[type[Table]]) -> list[type[Table]]:
    return sorted(tables, key=lambda table: table.sql_name())


def _table(table: type[Table], *more: str) -> str:
    rows = (
        f"| `{name}` | {column.sql_type} | {' '.join(_notes(column))} |" for name, column in table.columns().items()
    )
    about = " ".join([table.description(), *more])
    return "\n".join([f"### {table.sql_name()}", "", about, "", "| Column | Type | Meaning |", "|---|---|---|", *rows])


def _notes(column: Column) -> Iterator[str]:
    yield column.description
    if choices := column.choices or column.words:
        yield f"One of {', '.join(f'`{choice}`' for choice in choices)}."
    if column.rulebook:
        yield f"Only the rulebook `{column.rulebook}` uses it."
    if column.optional:
        yield "Optional."


def _replaces(keys: Keys) -> str:
    same = ", ".join(f"`{name}`" for name in keys.group)
    only = f" Only the rulebook `{keys.rulebook}` uses it." if keys.rulebook else ""
    return f"A later ingest replaces the rows with the same {same}{' that it overlaps' * keys.by_overlap}.{only}"


if __name__ == "__main__":
    print(dictionary(), end="")
