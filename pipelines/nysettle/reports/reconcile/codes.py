"""What the statement's billing codes cover, in terms of our lines."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import polars as pl

from nysettle.ingest.recognise.headings import fold
from nysettle.market.errors import NysettleError, listed, nearest
from nysettle_schemas.month_end import NOT_SETTLED, PARTS

MARKETS = ("DA", "RT")
BITS = {part: 1 << place for place, part in enumerate(PARTS)}
"""A set of a line's money columns is the sum of their bits."""
ALL_PARTS = sum(BITS.values())
CARRIED = "code_"
"""What the name of a carried code's charge starts with."""
_NUMBER_AND_NAME = re.compile(r"^(\d+)(?:\s|[^a-z0-9]+[a-z]{2})")
"""The view `charge_accuracy` has the same rule."""


class Selection(NamedTuple):
    market: str
    charge: str
    kind: str | None
    parts: int


@dataclass(frozen=True)
class Code:
    name: str
    cover: frozenset[Selection]
    sign: int = 1
    computed: bool = True
    """If not, it covers the adjustments that carry it."""
    merged: bool = False

    def within(self, market: str | None) -> "Code":
        # An adjustment has no market of its own.
        kept = (each for each in self.cover if market in (None, each.market) or not self.computed)
        return replace(self, cover=frozenset(kept))

    @property
    def parts(self) -> int:
        return sum(bit for bit in BITS.values() if any(each.parts & bit for each in self.cover))


def cover_of(
    charge: str, market: str | None = None, part: str | None = None, kind: str | None = None
) -> frozenset[Selection]:
    parts = BITS.get(part or "total", ALL_PARTS)
    return frozenset(Selection(each, charge, kind, parts) for each in ([market] if market else MARKETS))


def billing_codes(rows: pl.DataFrame, charges: Sequence[str], used: Collection[str]) -> dict[str, Code]:
    """By code in lower case, from the table's `rows`, which have `file` and `row`. Our `charges` need no row.

    A row for a charge that we do not know is an error if its code is `used`, and is otherwise left out.
    """
    codes: dict[str, Code] = {}
    known = [*charges, NOT_SETTLED]
    for row in rows.iter_rows(named=True):
        name, charge, where = row["code"], row["charge"], f"{row['file']}: row {row['row']}"
        meant = [charge] if charge in known else [each for each in known if fold(each) == fold(charge)]
        if not meant and name.lower() in used:
            raise NysettleError(
                f"{where}, column charge: {charge!r} is not one of {listed(known, 50)}.{nearest(charge, known)} "
                "Write one of those."
            )
        if not meant:
            continue
        computed = meant != [NOT_SETTLED]
        covers = [cover_of(each, row["market"], row["part"], row["position_kind"]) for each in meant]
        cover = frozenset().union(*covers) if computed else cover_of(CARRIED + name)
        old = codes.get(name.lower(), Code(name, cover, row["sign"] or 1, computed))
        if (old.sign, old.computed) != (row["sign"] or 1, computed):
            raise NysettleError(
                f"{where}: the code {name!r} has another sign in an earlier row, or is {NOT_SETTLED} in only one. "
                "Make its rows agree."
            )
        codes[name.lower()] = replace(old, cover=old.cover | cover)
    own: dict[str, list[str]] = defaultdict(list)
    for charge in charges:
        own[charge.lower()].append(charge)
    for folded, names in own.items():
        codes.setdefault(folded, Code(names[0], frozenset().union(*map(cover_of, names))))
    return codes


def spellings(name: str) -> list[str]:
    """A code as it is written, and without a name after it: `404 DAM Energy` and `404-Energy` may be `404`."""
    return [name.lower(), *_NUMBER_AND_NAME.findall(name.lower())]


def look_up(codes: Mapping[str, Code], name: str) -> Code | None:
    return next((codes[spelling] for spelling in spellings(name) if spelling in codes), None)


def spare_codes(codes: Iterable[Code], charges: Sequence[str]) -> list[Code]:
    """What a line that no row claims may be listed under: the table's codes, and failing those its charge's name."""
    every = [*codes, *(Code(charge, cover_of(charge)) for charge in charges)]
    return [
        replace(code, cover=frozenset(c for c in code.cover if c.market == m)) for code, m in product(every, MARKETS)
    ]


def merged_code(codes: Sequence[Code]) -> Code:
    names = sorted({code.name for code in codes})
    cover = frozenset().union(*(code.cover for code in codes))
    return Code("+".join(names), cover, computed=any(code.computed for code in codes), merged=len(names) > 1)


def selections(items: Sequence[Code]) -> pl.DataFrame:
    """A row for each numbered `item` and thing that it selects."""
    schema = {"item": pl.UInt32, "market": pl.String, "charge": pl.String, "kind": pl.String, "parts": pl.UInt8}
    rows = [(number, *each) for number, item in enumerate(items) for each in item.cover]
    each = pl.DataFrame(rows, schema=schema, orient="row")
    return each.group_by(pl.exclude("parts")).agg(pl.col("parts").bitwise_or())


def item_names(items: Sequence[Code], charges: Sequence[str]) -> pl.DataFrame:
    """Each numbered `item` as its `code`, `market`, `charge` and `parts`, and whether it is `merged` or `carried`."""

    def joined(found: set[str], order: Iterable[str]) -> str:
        return "+".join(dict.fromkeys([*(word for word in order if word in found), *sorted(found)]))

    rows = [
        (
            *(item.name, joined({each.market for each in item.cover}, MARKETS)),
            *(joined({each.charge for each in item.cover}, charges), item.parts, item.merged, not item.computed),
        )
        for item in items
    ]
    texts, flags = dict.fromkeys(("code", "market", "charge"), pl.String), ("merged", "carried")
    schema = {**texts, "parts": pl.UInt8, **dict.fromkeys(flags, pl.Boolean)}
    return pl.DataFrame(rows, schema=schema, orient="row").with_row_index("item")


def part_names(parts: pl.Expr) -> pl.Expr:
    names = {bits: "+".join(part for part in PARTS if bits & BITS[part]) for bits in range(ALL_PARTS)}
    return parts.replace_strict(names, default="total", return_dtype=pl.String)


def amount(parts: pl.Expr) -> pl.Expr:
    """The cents in those of a line's money columns."""
    return pl.sum_horizontal(pl.when(parts & bit > 0).then(f"{part}_usd") for part, bit in BITS.items())
