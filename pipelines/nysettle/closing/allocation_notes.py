"""What an allocation says of the money that it did not share, and of the customers that it could not serve."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from nysettle.closing.ledger import dollars
from nysettle.market.calendar import HOUR, describe_days
from nysettle.market.clock import in_new_york
from nysettle.market.errors import counted, listed, nearest
from nysettle.tariff.closing import UNALLOCATED

_WHOSE = ["customer", "position"]
_START, _END = pl.col("gap_start"), pl.col("gap_end")
_MOST_NAMED, _MOST_RUNS = 50, 5
_WHY = {"gap": "a customer's meter has a gap", "no weight": "no customer then has a positive weight"}
_ODD = {
    "mark": "a value such as -9999, which marks a missing one, so it is a gap. Ingest the right readings.",
    "spike": "a peak such as 9999, which looks like a mark for a missing value. It counts, so ingest the right one.",
    "register": "readings that only rise, as a register's running total does. They count, so ingest each interval's "
    "own energy.",
    "unit": "a peak that is hundreds of times its usual one, or as far below. It counts, so check the unit.",
}


def gap_runs(gaps: pl.DataFrame) -> pl.DataFrame:
    """Each customer's adjoining gaps as one."""
    gaps = gaps.sort(*_WHOSE, "gap_start")
    runs = gaps.group_by(*_WHOSE, run=_START.ne_missing(_END.shift()).cum_sum(), maintain_order=True)
    return runs.agg(_START.min(), _END.max()).drop("run")


def gap_notes(runs: pl.DataFrame) -> list[str]:
    start, end = (in_new_york(moment).dt.strftime("%Y-%m-%d %H:%M %Z") for moment in (_START, _END))
    whose = runs.group_by(_WHOSE, maintain_order=True).agg("gap_start", "gap_end").head(_MOST_NAMED)
    named = whose.explode("gap_start", "gap_end").group_by(_WHOSE, maintain_order=True)
    told = [
        f"The meter of customer {customer!r} on {position!r} has a gap in {counted(hours, 'hour')}: "
        f"{listed(spans, _MOST_RUNS)}. Ingest the readings."
        for customer, position, hours, spans in named.agg(
            hours=(_END - _START).sum() // HOUR, spans=pl.format("{} to {}", start, end)
        ).iter_rows()
    ]
    more = runs.n_unique(_WHOSE) - len(told)
    return told + [f"And {more:,} more customers have gaps. --out FILE.xlsx lists them all."] * (more > 0)


def unallocated_notes(lines: pl.DataFrame) -> list[str]:
    groups = (
        lines.filter(pl.col("total_usd") != 0)
        .group_by("position", "unallocated")
        .agg(pl.col("total_usd").sum(), pl.col("market_day").unique())
        .filter(pl.col("total_usd") != 0)
        .sort(pl.col("total_usd").abs(), "position", "unallocated", descending=[True, False, False])
    )
    told = [
        f"{dollars(Decimal(cents).scaleb(-2))} of {position!r} on {describe_days(days)} goes to {UNALLOCATED}, since "
        f"{_WHY[why]}."
        for position, why, cents, days in groups.head(_MOST_NAMED).iter_rows()
    ]
    more = f"More goes to {UNALLOCATED}. For all such lines, add --customer {UNALLOCATED}."
    return told + [more] * (groups.height > _MOST_NAMED)


def unserved_notes(customers: pl.DataFrame, positions: pl.DataFrame) -> Iterator[str]:
    """Their own load's other customers would pay their part."""
    kinds = dict(positions.sort(pl.col("kind") == "load").select("position", "kind").iter_rows())
    loads = [position for position, kind in kinds.items() if kind == "load"]
    groups = customers.group_by("position").agg(pl.col("customer", "market_day").unique().sort()).sort("position")
    for position, names, days in groups.head(_MOST_NAMED).iter_rows():
        if position not in kinds:
            why = f"there is no position {position!r}.{nearest(position, loads)}"
        elif kinds[position] == "load":
            why = f"the load {position!r} is not in force then."
        else:
            why = f"the position {position!r} is no load: its kind is {kinds[position]}."
        yield f"Nothing is shared with {listed(list(map(repr, names)))} on {describe_days(days)}, since {why}"
    if groups.height > _MOST_NAMED:
        yield f"Nor with the customers of {groups.height - _MOST_NAMED:,} more positions that are no loads."


def odd_reading_notes(odd: pl.DataFrame) -> Iterator[str]:
    """From each `customer` and `market_day`, with its `check`."""
    for check, what in _ODD.items():
        if (found := odd.filter(check=check)).height:
            days = describe_days(found["market_day"].unique())
            yield f"On {days}, the customer meter of {_named(found['customer'])} has {what}"


def weightless_notes(energies: pl.DataFrame) -> Iterator[str]:
    """Any household may have an idle hour, which is not worth a word."""
    if (small := energies.filter(10 * pl.col("weightless") > pl.col("energy"))).height:
        yield (
            f"The weight of {_named(small['customer'])} rounds to nothing in hours with positive readings, so the "
            "others pay that part. An hour needs 0.05 kWh, after its loss_factor. Check the unit and the factor."
        )


def unlike_meter_notes(loads: pl.DataFrame) -> Iterator[str]:
    """A day is judged by itself, since a month would hide it."""
    weight, metered = pl.col("total_weight"), pl.col("metered")
    far = loads.filter(metered > 0, (2 * weight < metered) | (weight > 2 * metered))
    far = far.group_by("position", over=weight > metered).agg("market_day", weight.sum(), metered.sum())
    for position, days, *sizes in far.sort("position", "over").drop("over").head(_MOST_NAMED).iter_rows():
        theirs, own = (f"{Decimal(size).scaleb(-4).normalize():,f}" for size in sizes)
        yield (
            f"On {describe_days(days)}, the customers of {position!r} weigh {theirs} MWh, and its own meter has {own} "
            "MWh. They share all its lines. Look for missing customers or a wrong unit."
        )
    if far.height > _MOST_NAMED:
        yield f"The customers of {far.height - _MOST_NAMED:,} more loads are as far from their meters."


def _named(customers: pl.Series) -> str:
    return listed(list(map(repr, customers.unique().sort())), _MOST_NAMED)


def stranger_notes(names: pl.Series) -> Iterator[str]:
    if len(names):
        yield (
            f"The customer meter has readings of {listed(list(map(repr, names.sort())))}, but the customers table has "
            "no such customer, so the others pay that part. Add each to it, or mend its id."
        )
