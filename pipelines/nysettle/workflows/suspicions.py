"""What ingests found, as doubts on the days on which the cause still holds."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from nysettle.checks.profiles import subject_column
from nysettle.ingest.recognise.unread import NOT_READ
from nysettle.market.calendar import STANDING
from nysettle.market.findings import as_doubts
from nysettle.market.frames import distinct
from nysettle.tariff.rights import is_tcc
from nysettle.warehouse.batches import batches
from nysettle.warehouse.doubt_records import Suspicion
from nysettle.warehouse.replaced_rows import in_force
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import State
from nysettle.workflows.lost_rows import row_name
from nysettle_schemas.base import CURRENT
from nysettle_schemas.tables import STORED_TABLES

_DAY, _SUBJECT = pl.col("market_day"), pl.col("subject")
_MOST_SUBJECTS = 10
"""A doubt about more of a file's subjects than this is about the file."""


def suspected(state: State, resolver: Resolver, days: Sequence[date]) -> Iterator[pl.DataFrame]:
    """A retracted ingest's findings may hold too: a later one may have made the same mistake."""
    by_table = defaultdict(list)
    for number, (ingest, _) in state.ingests.items():
        for each in ingest.suspicions:
            ended = each.against in state.retracted or (each.rows is not None and number in state.retracted)
            if not ended and each.first_day <= days[-1] and days[0] <= each.last_day:
                by_table[each.table].append((number, each))
    for table, found in by_table.items():
        some = [day for day in days if any(each.first_day <= day <= each.last_day for _, each in found)]
        if some:
            rows = pl.concat(_origins(resolver, table, run) for run in batches(some, resolver.size))
            for number, each in found:
                doubts = _doubts(number, each, rows, _still_unread(each, resolver, some))
                only = CURRENT if each.check.endswith(NOT_READ) else STORED_TABLES[table].keys().rulebook
                yield doubts.with_columns(rulebook=pl.lit(only, pl.String))


def _still_unread(suspicion: Suspicion, resolver: Resolver, days: Sequence[date]) -> Sequence[date]:
    """A table that a file held beside its own is no cause for doubt once it has come in another."""
    if (table := suspicion.check.removesuffix(NOT_READ)) not in STORED_TABLES:
        return days
    return [day for day in days if not any(each in resolver.days(table) for each in (day, STANDING))]


def _origins(resolver: Resolver, table: str, days: Sequence[date]) -> pl.DataFrame:
    """Each subject and file that has rows on each day. A standing table's also have their `row_name`.

    A right that is no TCC `bears` on no bill.
    """
    keys, rows = STORED_TABLES[table].keys(), resolver.counted(table, days)
    rows = rows if keys.timed else in_force(rows, keys, pl.DataFrame({"market_day": days}))
    named = rows.with_columns(subject=subject_column(keys), name=pl.lit("") if keys.timed else row_name(keys))
    named = named.with_columns(bears=is_tcc() if table == "tccs" else True)
    found = distinct(named, "market_day", "subject", "name", "ingest", "file", "bears")
    return found.with_columns(_SUBJECT.cast(pl.String))


def _doubts(number: int, suspicion: Suspicion, rows: pl.DataFrame, days: Sequence[date]) -> pl.DataFrame:
    if suspicion.rows is None:
        lost = pl.DataFrame({"market_day": days}).join(pl.DataFrame({"name": suspicion.subjects}), how="cross")
        rows = lost.join(rows, on=lost.columns, how="anti")
        rows = rows.with_columns(subject=pl.col("name").str.split("\x1f").list.first())
    else:
        rows = rows.filter("bears", ingest=suspicion.rows[0], file=suspicion.rows[1])
        # A subject that is not known by that column, such as a market, stands for the whole file.
        named = rows.filter(_SUBJECT.is_in(suspicion.subjects))
        rows = named if suspicion.subjects and set(suspicion.subjects).isdisjoint(("DA", "RT", "HA")) else rows
    rows = rows.filter(_DAY.is_in(list(days)), _DAY.is_between(suspicion.first_day, suspicion.last_day))
    name = pl.lit(suspicion.name)
    subject = pl.when(_SUBJECT.n_unique().over("market_day") > _MOST_SUBJECTS).then(name).otherwise(_SUBJECT)
    rows = rows.select("market_day", subject=subject).unique()
    cause = f"{suspicion.rows[0] if suspicion.rows else number} {suspicion.name}"
    return as_doubts(rows, suspicion.check, suspicion.detail, cause=pl.lit(cause), file=name)
