"""Which refusals an ingest opens, and which earlier ones its good files close."""

from collections.abc import Collection, Iterator, Sequence

import polars as pl
from msgspec.structs import replace

from nysettle.ingest.intake import FileResult
from nysettle.ingest.staging import Staging
from nysettle.ingest.stamps import BY_THEIR_ENDS, POSTED_SECONDS
from nysettle.market.calendar import describe_days
from nysettle.warehouse.doubt_records import ALL_HOURS, Refusal, plain_name
from nysettle.warehouse.records import Ingest
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import State
from nysettle.workflows.claims import (
    as_claims,
    by_table,
    spans_by_hour,
    spans_of,
    staged_spans,
    uncovered,
    unread_spans,
)
from nysettle.workflows.reading import APPLIED
from nysettle_schemas.base import CURRENT
from nysettle_schemas.nyiso import HourlyZonalLoad, NyisoHourlyPrices, ZonalLoad
from nysettle_schemas.tables import OWN_TABLES, STORED_TABLES

_LONGEST_REASON = 400
_MOST_CLAIMS = 5000
"""Past this, the log keeps days and not their hours. Only the file's own name then covers them."""


def opened(
    state: State, live: Sequence[Ingest], files: Sequence[FileResult], staging: Staging, resolver: Resolver
) -> Iterator[Refusal]:
    """A file that is refused only beside another, and is in the warehouse already, has lost nothing."""
    if not (refused := [file for file in files if file.outcome == "refused" and not file.from_columns]):
        return
    stored = {(file.sha256, file.sheet, file.reading) for ingest in live for file in ingest.files}
    refused = [file for file in refused if (file.sha256, file.sheet, file.reading) not in stored]
    tables = by_table((file.table, file.number) for file in refused if file.table in STORED_TABLES)
    staged = {table: staged_spans(staging, STORED_TABLES[table], numbers) for table, numbers in tables.items()}
    for file in refused:
        refusal = Refusal(file.name, _brief(file.detail), file.sha256 or "unread", file.table, unknown=True)
        if file.table in staged:
            spans, unplaced = staged[file.table].filter(file=file.number), 0
            if file.unread is not None:
                spans, unplaced = unread_spans(file.unread, STORED_TABLES[file.table])
            # Where many dates failed, the rest may be misread too, as when the day comes before the month.
            claims = as_claims(spans) if unplaced <= max(1, file.rows // 10) else ()
            claims = as_claims(spans.drop("hours")) if len(claims) > _MOST_CLAIMS else claims
            refusal = replace(refusal, claims=claims, unknown=bool(unplaced) or not claims)
            refusal = _with_reach(refusal, resolver)
        if is_new(state, refusal):
            yield refusal


def is_new(state: State, refusal: Refusal) -> bool:
    """A folder may be ingested again with its bad file still in it. But one empty file is like the next."""
    return not any(
        (old.refusal.name, old.refusal.sha256, old.refusal.claims) == (refusal.name, refusal.sha256, refusal.claims)
        and (refusal.claims or old.number in state.refusals.open)
        for old in state.refusals.files
    )


def _brief(detail: str) -> str:
    return detail.partition("\n")[0][:_LONGEST_REASON]


def _with_reach(refusal: Refusal, resolver: Resolver) -> Refusal:
    """Says which days could rest on its rows. A user's own bear on any rulebook, if only to refuse the day."""
    model = STORED_TABLES[refusal.table]
    if (
        model in (ZonalLoad, HourlyZonalLoad)
        and (book := resolver.counted("positions"))["zone_load_share"].count() == 0
    ):
        shapes = model is ZonalLoad and book.filter(kind="load", meter_shape="zone").height
        return replace(refusal, rulebook=CURRENT) if shapes else replace(refusal, holds="never")
    holds = "never" if model is NyisoHourlyPrices else model.keys().settled
    return replace(refusal, holds=holds, rulebook=None if model in OWN_TABLES else model.keys().rulebook)


def cut_postings(
    state: State, files: Sequence[FileResult], unfinished: dict[str, pl.DataFrame], after: Resolver, number: int
) -> Iterator[Refusal]:
    """An unfinished report whose prices differ from an earlier posting's shows that posting to be out of date."""
    for table, rows in unfinished.items():
        model = STORED_TABLES[table]
        prices = [name for name, column in model.columns().items() if column.dtype.is_decimal()]
        moment = ["ptid", "interval_end" if model in BY_THEIR_ENDS else "hour_beginning"]
        if model in BY_THEIR_ENDS:
            # Advisory prices are a quarter of an hour apart, and always differ from those that follow.
            steps = (pl.col("interval_end").diff(n).abs().dt.total_seconds().over("file", "ptid") for n in (1, -1))
            rows = rows.sort("interval_end").filter(pl.max_horizontal(steps) <= POSTED_SECONDS)
        posted = after.counted(table, rows["market_day"].unique().to_list()).filter(pl.col("ingest") < number)
        differing = rows.join(posted, on=moment, how="semi").join(posted, on=[*moment, *prices], how="anti")
        for file in (file for file in files if file.number in differing["file"] and file.outcome != "refused"):
            own = differing.filter(file=file.number)
            reason = (
                f"it stops early, and its prices for {describe_days(own['market_day'])} differ from those that were "
                "ingested before. Download the whole report again."
            )
            claims = as_claims(spans_by_hour(own, model))
            refusal = _with_reach(Refusal(file.name, reason, file.sha256, table, claims), after)
            file.warnings.append(reason + " Until then, the day waits." * (refusal.holds == "always"))
            if is_new(state, refusal):
                yield refusal


def covered(
    state: State,
    withdrawn: Collection[int],
    files: Sequence[FileResult],
    staging: Staging,
    unfinished: dict[str, pl.DataFrame],
) -> dict[int, Refusal | None]:
    """What is left of each open refusal that these files bear on."""
    result: dict[int, Refusal | None] = {}
    good = [file for file in files if file.table and file.outcome not in ("refused", "set aside")]
    again = {(file.name, file.sha256 or "unread") for file in files if file.outcome in ("refused", "set aside")}
    # Earlier releases refused an auction's reports.
    reports = {file.sha256 for file in files if file.is_report}
    for old in state.refusals.files:
        if (left := old.left(withdrawn)) is None:
            continue
        named = [file for file in good if _takes_its_name(file, left) and (left.name, left.sha256) not in again]
        # The same bytes, read another way, may prove to be for other days.
        if left.sha256 in reports or (
            any(file.sha256 == left.sha256 for file in good) and left.table not in unfinished
        ):
            rest = None
        elif left.claims:
            rest = _less(left, [file for file in good if file.outcome in APPLIED], named, staging, unfinished)
        else:
            rest = None if named else left
        if rest != left:
            result[old.number] = rest
    return result


def _takes_its_name(file: FileResult, refusal: Refusal) -> bool:
    """An unchanged file may be the very one that was to be corrected. It counts only in the refused one's own place."""
    if plain_name(refusal.name) not in map(plain_name, (file.name, file.original)):
        return False
    in_its_place = file.name == refusal.name
    if file.outcome == "unchanged" and refusal.claims:
        return in_its_place and STORED_TABLES[file.table] in OWN_TABLES
    return in_its_place or refusal.table in ("", file.table)


def _less(
    refusal: Refusal,
    applied: Sequence[FileResult],
    named: Sequence[FileResult],
    staging: Staging,
    unfinished: dict[str, pl.DataFrame],
) -> Refusal | None:
    """Other files cover the hours that they have. Its own name covers whole days, and what may have been slips."""
    model = STORED_TABLES[refusal.table]
    spans = staged_spans(staging, model, {file.number for file in (*applied, *named) if file.table == refusal.table})
    if refusal.table in unfinished:
        aside = spans_of(unfinished[refusal.table], model, "file")
        spans = spans.join(aside, on=aside.columns, how="anti")
    if spans.is_empty():
        return refusal
    own = spans.filter(pl.col("file").is_in([file.number for file in named]))
    claims = uncovered(refusal.claims, own.with_columns(hours=pl.lit(ALL_HOURS, pl.Int64)), model)
    if claims != refusal.claims:
        refusal = replace(refusal, unknown=False)
        claims = tuple(claim for claim in claims if not claim.spoilt)
    claims = uncovered(claims, spans, model)
    return replace(refusal, claims=claims) if claims else None
