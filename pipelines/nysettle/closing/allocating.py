"""A period's allocation, worked a few days at a time, so that no more than those days' readings are in memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from nysettle.closing.allocation import Weights, placed, shares, touched_gaps, weigh
from nysettle.closing.allocation_checks import (
    Registers,
    beside_the_meter,
    other_units,
    peaks,
    profiles,
    spikes,
    without_marks,
)
from nysettle.closing.allocation_notes import (
    gap_notes,
    gap_runs,
    odd_reading_notes,
    stranger_notes,
    unallocated_notes,
    unlike_meter_notes,
    unserved_notes,
    weightless_notes,
)
from nysettle.closing.ledger import DOLLARS, Document, awaited, basis, choose_posted, with_sources
from nysettle.market.calendar import HOUR, describe_days
from nysettle.market.clock import day_bounds
from nysettle.market.errors import NysettleError, UsageError, nearest
from nysettle.market.exact import MOMENT, from_integers, to_integers, wide
from nysettle.market.frames import streamed
from nysettle.market.threads import in_parallel
from nysettle.reports.billed import Billed
from nysettle.tariff.closing import UNALLOCATED
from nysettle.warehouse.batches import batches
from nysettle.warehouse.replaced_rows import in_force
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import read_exact_lines
from nysettle.workflows.status import refused_notes
from nysettle_schemas.book import Positions
from nysettle_schemas.closing import CustomerMeter, Customers

_METER = CustomerMeter.sql_name()
_KEY = ["customer", "position", "charge"]
_LOAD = ["market_day", "position"]
_WHOSE_DAY = ["market_day", "subject"]
_Batch = tuple[list[date], pl.DataFrame]
"""Some days, and their readings."""
_TEXT, _WEIGHT = pl.String(), pl.Decimal(38, 4)
_TOTALS = {**dict.fromkeys(_KEY, _TEXT), "total_usd": DOLLARS}
_LINES = {
    **_TOTALS,
    "market_day": pl.Date(),
    "hour_start": MOMENT,
    "grain": _TEXT,
    "market": _TEXT,
    "version": pl.Int32(),
    "line_usd": DOLLARS,
    "weight": _WEIGHT,
    "total_weight": _WEIGHT,
    "unallocated": _TEXT,
}


@dataclass(frozen=True)
class _Done:
    """Some days' allocation."""

    rows: pl.DataFrame
    unallocated: pl.DataFrame
    """The lines that went to no customer."""
    gaps: pl.DataFrame
    unserved: pl.DataFrame
    """Customers, on days when their position is no load."""
    strangers: pl.DataFrame
    """Those who have readings, and are not among the customers."""
    odd: pl.DataFrame
    """Customers' days on which a reading fails a `check`."""
    peaks: pl.DataFrame
    energies: pl.DataFrame
    loads: pl.DataFrame
    """Their customers' weights, beside their own meters."""


def make_allocation(
    warehouse: Warehouse,
    days: Sequence[date],
    label: str | None = None,
    since: str | None = None,
    customer: str | None = None,
) -> Document:
    """With `customer`, the rows are her share of each line."""
    billed = choose_posted(warehouse, days, label, since)
    resolver = Resolver(warehouse.root, warehouse.state.live_ingests())
    customers = _customers(warehouse, resolver, customer)
    work = partial(_allocate, billed, resolver, customers, customer)
    (done, _), registers = work(([], resolver.counted(_METER, []))), Registers()
    for more, profiled in in_parallel(work, _readings(resolver, billed.now, customers["customer"].n_unique())):
        registers.add(profiled)
        rows = pl.concat([done.rows, more.rows])
        done = _Done(
            rows if customer else _summed(rows),
            pl.concat([done.unallocated, more.unallocated]),
            gap_runs(pl.concat([done.gaps, more.gaps])),
            pl.concat([done.unserved, more.unserved]),
            pl.concat([done.strangers, more.strangers]).unique(),
            pl.concat([done.odd, more.odd]),
            pl.concat([done.peaks, more.peaks]),
            pl.concat([done.energies, more.energies]).group_by("customer").sum().select(more.energies.columns),
            pl.concat([done.loads, more.loads]),
        )
    if customer:
        rows = from_integers(done.rows.sort("hour_start", "charge", "market", "version", "line_usd"), _LINES)
    else:
        rows = done.rows.filter(pl.col("total_usd") != 0).sort(pl.col("customer") == UNALLOCATED, *_KEY)
        rows = from_integers(rows, _TOTALS)
    gaps = gap_notes(done.gaps)
    odd = _with_checks({"register": registers.found, "unit": other_units(done.peaks)})
    hours = {"customer": _TEXT, "position": _TEXT, "gap_start": MOMENT, "gap_end": MOMENT}
    return Document(
        f"Allocation{f' to {customer}' if customer else ''}: {describe_days(days)}, {basis(billed)}",
        rows,
        "Allocation",
        {"Gaps": from_integers(done.gaps, hours)} if gaps else {},
        [
            *billed.notes(),
            *refused_notes(warehouse, [Customers.sql_name(), _METER]),
            *unserved_notes(done.unserved, resolver.counted("positions")),
            *stranger_notes(done.strangers["customer"]),
            *odd_reading_notes(pl.concat([done.odd, odd])),
            *weightless_notes(done.energies),
            *unlike_meter_notes(done.loads),
            *gaps,
            *unallocated_notes(done.unallocated),
        ],
        [*awaited(billed), *gaps],
    )


def _customers(warehouse: Warehouse, resolver: Resolver, asked: str | None) -> pl.DataFrame:
    customers = resolver.counted(Customers.sql_name())
    if customers.is_empty():
        none = "Nothing is shared, since there are no customers. Ingest a table of them: nysettle template customers"
        raise NysettleError("\n".join([none, *refused_notes(warehouse, [Customers.sql_name()])]))
    if (taken := with_sources(customers.filter(customer=UNALLOCATED), warehouse)).height:
        raise NysettleError(
            f"Nothing is shared, since {taken['source'][0]} calls a customer {UNALLOCATED}, which is kept for lines "
            f"that no customer takes. Run `nysettle retract {taken['ingest'][0]}`, and ingest it under another id."
        )
    if asked not in (None, UNALLOCATED) and asked not in customers["customer"]:
        raise UsageError(f"There is no customer {asked!r}.{nearest(str(asked), customers['customer'].unique())}")
    return to_integers(customers)


def _readings(resolver: Resolver, days: Iterable[date], customers: int) -> Iterator[_Batch]:
    """A few days at a time. Long readings have the days around them read too, so then more are read at once."""

    def size(day: date) -> int:
        return max(24 * customers, resolver.rows_on(_METER, day))

    for together in batches(days, lambda day: size(day) // len(resolver.linked(_METER, [day]))):
        rows = resolver.counted(_METER, together)
        for some in batches(together, size):
            yield some, rows.filter(pl.col("market_day").is_in(some))


def _lines(billed: Billed, days: Sequence[date], positions: pl.Series) -> pl.DataFrame:
    """The earlier label's are negated, and so are their shares. Those of a version in both labels `cancel`."""
    served = (pl.col("position_kind") == "load") & pl.col("position").is_in(positions.implode())
    now, before = (
        read_exact_lines(billed.warehouse, (side[day] for day in days if day in side), served)
        for side in (billed.now, billed.before)
    )
    same = [day for day in days if day in billed.before and billed.before[day].version == billed.now[day].version]
    return pl.concat([now, before.with_columns(-pl.col("total_usd"))]).select(
        *_LOAD,
        "hour_start",
        "grain",
        "market",
        "charge",
        "version",
        "total_usd",
        cancel=pl.col("market_day").is_in(same),
    )


def _allocate(
    billed: Billed, resolver: Resolver, customers: pl.DataFrame, asked: str | None, batch: _Batch
) -> tuple[_Done, pl.DataFrame]:
    """Also gives the profiles of the customers' days."""
    days, stored = batch
    bounds, readings = day_bounds(days), to_integers(stored)
    loads = customers if asked in (None, UNALLOCATED) else customers.filter(customer=asked)
    lines = _lines(billed, days, loads["position"].unique())
    members = in_force(customers, Customers.keys(), bounds).select(*_LOAD, "customer", "loss_factor")
    held = in_force(resolver.counted("positions").filter(kind="load"), Positions.keys(), bounds)
    known = pl.concat([held.select(_LOAD), lines.select(_LOAD)]).unique()
    served = members.join(lines.select(_LOAD).unique(), on=_LOAD, how="semi")
    sound, marks = without_marks(readings)
    weights = weigh(served, sound, bounds)
    profiled = profiles(sound).join(served.select("market_day", subject="customer"), on=_WHOSE_DAY, how="semi")
    odd = {"mark": marks.join(served, on=marks.columns, how="semi"), "spike": spikes(profiled)}
    gaps = touched_gaps(lines, weights.gaps)
    lines = placed(lines.filter(~pl.col("cancel")), weights)
    unallocated = lines.drop_nulls("unallocated").with_columns(wide("total_usd"), customer=pl.lit(UNALLOCATED))
    if asked is None:
        rows = _summed(pl.concat([unallocated.select(*_TOTALS), *_totals(lines, weights)]))
    else:
        whole = unallocated.filter(customer=asked).with_columns(line_usd=pl.col("total_usd").cast(pl.Int64))
        whole = whole.with_columns(pl.lit(None, pl.Int64).alias(name) for name in ("weight", "total_weight"))
        rows = pl.concat(some.select(*_LINES) for some in (whole, *_shares_of(asked, lines, weights)))
    done = _Done(
        rows,
        unallocated.select(*_LOAD, "unallocated", "total_usd"),
        gap_runs(gaps.select("customer", "position", gap_start="hour_start", gap_end=pl.col("hour_start") + HOUR)),
        members.join(known, on=_LOAD, how="anti").select(*_LOAD, "customer"),
        readings.select("customer").unique().join(customers, on="customer", how="anti"),
        _with_checks(odd),
        peaks(profiled),
        weights.energies,
        beside_the_meter(weights, to_integers(resolver.counted("meter", days)), bounds),
    )
    return done, profiled


def _with_checks(found: dict[str, pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(some.select("market_day", "customer", check=pl.lit(check)) for check, some in found.items())


def _totals(lines: pl.DataFrame, weights: Weights) -> Iterator[pl.DataFrame]:
    for rows in shares(lines, weights):
        whose = lines.select("position", "charge")[rows["pot"]]
        yield _summed(whose.with_columns(weights.takers["customer"].gather(rows["taker"]), total_usd=rows["cents"]))


def _shares_of(customer: str, lines: pl.DataFrame, weights: Weights) -> Iterator[pl.DataFrame]:
    hers = weights.takers.with_row_index("taker").filter(customer=customer)
    for rows in shares(lines, weights) if hers.height else ():
        own = rows.join(hers, on="taker")
        yield (
            lines[own["pot"]]
            .rename({"total_usd": "line_usd"})
            .hstack(own.select("customer", "weight", total_usd=wide("cents")))
        )


def _summed(rows: pl.DataFrame) -> pl.DataFrame:
    return streamed(rows.lazy().group_by(_KEY).agg(wide("total_usd").sum()))
