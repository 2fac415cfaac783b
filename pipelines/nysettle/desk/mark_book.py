"""The TCCs and trades that `mark` and `risk` look at, and what puts them in doubt."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.market.errors import listed
from nysettle.market.exact import to_integers
from nysettle.market.notes import Note
from nysettle.reports.tag_totals import tags_asked
from nysettle.tariff.rights import is_tcc
from nysettle.warehouse.doubt_records import Doubt
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.open_doubts import doubt_notes, open_on
from nysettle.workflows.status import refused_notes

HOLDING = ["holder", "tcc"]
_MOST_NAMES = 20


@dataclass(frozen=True, eq=False)
class Book:
    """The rows, past ones too, of each holding that has a row or a trade on the date or later. In engine units."""

    tccs: pl.DataFrame
    trades: pl.DataFrame
    notes: list[Note]


def book_on(
    warehouse: Warehouse, resolver: Resolver, on: date, participants: Sequence[str], tags: Sequence[str]
) -> Book:
    """A holding has the tags of `on`, or of its first day if that is later."""
    rights = to_integers(resolver.counted("tccs")).with_columns(pl.col("hours").fill_null("all"), paid=is_tcc())
    tccs = rights.filter("paid", pl.col("mw") > 0).drop("paid")
    never_paid = rights.filter(~pl.col("paid").any().over(HOLDING))
    trades = to_integers(resolver.counted("tcc_trades")).join(never_paid, on=HOLDING, how="anti", maintain_order="left")
    current = (rows.filter(pl.col("end_date") >= on).sort("start_date") for rows in (tccs, trades))
    chosen = pl.concat(rows.select(*HOLDING, market_day=pl.col("start_date").clip(on)) for rows in current)
    chosen = chosen.unique(HOLDING, keep="first").with_columns(position="tcc")
    if participants:
        chosen = chosen.filter(pl.col("holder").is_in(list(participants)))
    tagging, cautions = tags_asked(warehouse, (), tags)
    chosen = tagging.applied(chosen)
    cautions += _tcc_doubts(warehouse, set(chosen["tcc"]), on)
    tccs, trades = (rows.join(chosen, on=HOLDING, how="semi").sort("start_date") for rows in (tccs, trades))
    return Book(tccs, trades, [Note("warning", text) for text in cautions])


def refusals(warehouse: Warehouse, tables: Collection[str]) -> list[Note]:
    """The open refused files of these tables, and those of which too little was read to tell."""
    unread = [each.name for each in warehouse.state.refusals.open.values() if not each.table]
    maybe = f"Refused and still open, so these figures may lack their rows: {listed(unread)}. See `nysettle status`."
    return [Note("warning", text) for text in [*refused_notes(warehouse, tables), *[maybe] * bool(unread)]]


def named(holdings: pl.DataFrame) -> str:
    """For a message. A TCC with two holders is named once."""
    return listed([repr(tcc) for tcc in holdings["tcc"].unique().sort()], _MOST_NAMES)


def price_doubts(warehouse: Warehouse, days: Iterable[date]) -> list[Note]:
    """Where prices are computed, shadow prices that never came pass for hours with no congestion."""
    texts = _doubts(
        warehouse, days, lambda doubt: doubt.habit.split()[1:] in (["shadow_prices"], ["shadow_prices", "DA"])
    )
    return [Note("warning", text) for text in texts]


def _tcc_doubts(warehouse: Warehouse, ids: set[str], on: date) -> list[str]:
    """Doubts are kept with settled days, and the book is as much in doubt as it was on the last of them."""
    tried = warehouse.state.days
    since = max((day for day in tried if day <= on), default=on)
    return _doubts(warehouse, (day for day in tried if day >= since), lambda doubt: not ids.isdisjoint(doubt.subjects))


def _doubts(warehouse: Warehouse, days: Iterable[date], bears: Callable[[Doubt], bool]) -> list[str]:
    found = {day: list(filter(bears, some)) for day, some in open_on(warehouse.state, days).items()}
    return doubt_notes({day: some for day, some in found.items() if some})
