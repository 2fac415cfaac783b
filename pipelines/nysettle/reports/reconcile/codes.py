"""What the statement's billing codes cover, in terms of our lines."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import polars as pl

from nysettle.ingest.reader import read_table
from nysettle.ingest.recognise.headings import fold
from nysettle.market.errors import NysettleError, listed, nearest
from nysettle_schemas.month_end import NOT_SETTLED, PARTS, BillingCodes

MARKETS = ("DA", "RT")
Cover = frozenset[tuple[str, str, str]]
"""Money columns of our lines, each as its market, charge and part."""


@dataclass(frozen=True)
class Code:
    cover: Cover
    """Empty for a charge that is not settled here."""
    sign: int = 1


def cover_of(charge: str, market: str | None = None, part: str | None = None) -> Cover:
    parts = PARTS if part in (None, "total") else [part]
    return frozenset(product([market] if market else MARKETS, [charge] * (charge != NOT_SETTLED), parts))


def read_codes(path: Path | None, charges: Sequence[str]) -> dict[str, Code]:
    """By code in lower case. The names of our `charges` need no row."""
    codes: dict[str, Code] = {}
    for row in () if path is None else read_table(path, BillingCodes).iter_rows(named=True):
        known = [*charges, NOT_SETTLED]
        meant = (
            [row["charge"]] if row["charge"] in known else [name for name in known if fold(name) == fold(row["charge"])]
        )
        if not meant:
            raise NysettleError(
                f"{path}: row {row['row']}, column charge: {row['charge']!r} is not one of {listed(known, 50)}."
                f"{nearest(row['charge'], known)} Write one of those."
            )
        new = Code(frozenset().union(*(cover_of(name, row["market"], row["part"]) for name in meant)), row["sign"] or 1)
        old = codes.get(row["code"].lower(), new)
        if old.sign != new.sign or bool(old.cover) != bool(new.cover):
            raise NysettleError(
                f"{path}: row {row['row']}: the code {row['code']!r} has another sign in an earlier row, or is "
                f"{NOT_SETTLED} in only one. Make its rows agree."
            )
        codes[row["code"].lower()] = Code(old.cover | new.cover, new.sign)
    own: dict[str, Cover] = defaultdict(frozenset)
    for charge in charges:
        own[charge.lower()] |= cover_of(charge)
    return {name: Code(cover) for name, cover in own.items()} | codes


def look_up(codes: dict[str, Code], name: str, market: str | None, where: str) -> Code:
    """`market` is the statement's own, which narrows a code that covers both."""
    if (code := codes.get(name.lower())) is None:
        raise NysettleError(
            f"{where}: {name!r} is not a charge or a billing code.{nearest(name, codes)} Give it a row in the file "
            f"that --codes names; its charge may be {NOT_SETTLED}."
        )
    narrowed = frozenset(column for column in code.cover if market in (None, column[0]))
    if code.cover and not narrowed:
        raise NysettleError(f"{where}: the code {name!r} is not of the {market} market. Correct the row or the code.")
    return Code(narrowed, code.sign)


def items_of(covers: Iterable[Cover]) -> list[Cover]:
    """Covers that overlap are compared as one item, so that no dollar of ours counts twice."""
    items: list[Cover] = []
    for cover in filter(None, covers):
        items = [*(item for item in items if not item & cover), cover.union(*(item for item in items if item & cover))]
    return items


def uncovered(items: Iterable[Cover], charges: Sequence[str]) -> list[Cover]:
    """What the statement has no code for: an item for each market and charge."""
    covered = frozenset().union(*items)
    return [rest for market, charge in product(MARKETS, charges) if (rest := cover_of(charge, market) - covered)]


def item_names(items: Iterable[Cover], charges: Sequence[str]) -> pl.DataFrame:
    """Each numbered `item` as its `market`, `charge` and `part`."""

    def name(item: Cover, place: int, order: Iterable[str]) -> str:
        return "+".join(word for word in order if any(column[place] == word for column in item))

    rows = [(name(item, 0, MARKETS), name(item, 1, charges), name(item, 2, PARTS)) for item in items]
    names = pl.DataFrame(rows, schema=dict.fromkeys(("market", "charge", "part"), pl.String), orient="row")
    return names.with_columns(pl.col("part").replace("+".join(PARTS), "total")).with_row_index("item")


def item_columns(items: Iterable[Cover]) -> pl.DataFrame:
    """For each numbered `item`, `market` and `charge`, a flag for each part."""
    rows = [
        (number, market, charge, *((market, charge, part) in item for part in PARTS))
        for number, item in enumerate(items)
        for market, charge in {column[:2] for column in item}
    ]
    schema = {"item": pl.UInt32, "market": pl.String, "charge": pl.String, **dict.fromkeys(PARTS, pl.Boolean)}
    return pl.DataFrame(rows, schema=schema, orient="row")
