"""What an ingest takes away or leaves behind, beyond the rows that it plainly replaces."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import polars as pl

from nysettle.ingest.customer_terms import surprises
from nysettle.ingest.faults import describe, faults
from nysettle.ingest.intake import FileResult
from nysettle.ingest.staging import Staging
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, STANDING, days_between, describe_span
from nysettle.market.errors import listed
from nysettle.tariff.rights import is_tcc
from nysettle.warehouse.batches import batches
from nysettle.warehouse.doubt_records import Suspicion, plain_name
from nysettle.warehouse.records import Clearing, Ingest, IngestedFile
from nysettle.warehouse.replaced_rows import subject_text
from nysettle.warehouse.resolver import Resolver
from nysettle.workflows.alike_ids import alike_ids
from nysettle.workflows.claims import SPANS, as_claims, as_clearing, by_table, day_runs, spans_of, staged_spans
from nysettle.workflows.closing_losses import withdrawn_tags
from nysettle.workflows.implied_rows import withdrawn_purchases
from nysettle.workflows.lost_rows import lost_rows
from nysettle.workflows.resent_blotters import is_blotter, set_against_earlier
from nysettle.workflows.still_counting import not_replaced, warn_of
from nysettle_schemas.base import Table
from nysettle_schemas.book import Positions
from nysettle_schemas.closing import Collateral, Customers, Disputes, Payments, Tags
from nysettle_schemas.closing_names import CLOSING_NAMES
from nysettle_schemas.rates import Rates
from nysettle_schemas.rights import Tccs, TccTrades
from nysettle_schemas.tables import OWN_TABLES, STORED_TABLES

_INGEST, _FIRST, _LAST = pl.col("ingest"), pl.col("first_day"), pl.col("last_day")
_MOST_TOLD = 5
_ACCUMULATE = (Payments, Collateral, Disputes)
"""A later file under the same name often has only what is new."""


@dataclass
class Losses:
    """`before` and `after` give the inputs without the ingest and with it. Each finding is also a file's warning."""

    number: int
    live: Sequence[Ingest]
    before: Resolver
    after: Resolver
    staging: Staging
    files: Sequence[FileResult]
    """Those that are stored."""
    refused: Sequence[int] = ()
    empty: Sequence[FileResult] = ()
    """Those in which no row counts."""
    priced: Sequence[FileResult] = ()
    """The costs that the stored lists of TCCs imply, even where they come to no row."""
    suspicions: list[Suspicion] = field(default_factory=list)
    cleared: list[Clearing] = field(default_factory=list)
    removed: Counter[str] = field(default_factory=Counter)
    """By table, the rows that `whole_days` takes away."""
    _emptied: dict[str, pl.DataFrame] = field(default_factory=dict)
    """By table, the spans of those rows."""

    def find(self, whole_days: bool) -> None:
        self._withdraw_tags()
        # Statements and accounts are replaced whole, and the tags of columns follow their positions.
        stored = [file for file in self.files if file.table not in ("statements", "accounts") and not file.from_columns]
        for table, numbers in by_table((file.table, file.number) for file in stored).items():
            model, files = STORED_TABLES[table], [file for file in stored if file.table == table]
            left = list(self._left_behind(model, files)) if self.before.has(table) else []
            left += set_against_earlier(files, self.staging, self.before, self.live, whole_days)
            if whole_days and self.before.has(table):
                # A standing table's new rows already replace their subjects' whole.
                own = [staged_spans(self.staging, model, numbers)] if model.keys().timed else []
                self._clear(model, [*own, *(spans for _, _, spans in left)])
            elif model not in _ACCUMULATE:
                for file, origin, spans in left:
                    self._tell_left_behind(model, file, origin, spans)
            if model in OWN_TABLES and not model.keys().timed:
                self._lost_days(model)
                self._warn_of_alike_ids(model)
            if model is Customers:
                self._warn_of_terms()
        self._withdraw_purchases()
        for file in (*self.files, *self.empty):
            if file.left_out is not None and self.before.has(file.table):
                self._warn_of_earlier_rows(file, file.left_out)
        found = (*_of_the_reader(self.files, self.number), *self.suspicions)
        self.suspicions = [each for each in found if each.table not in CLOSING_NAMES]

    def _warn_of_earlier_rows(self, file: FileResult, left_out: pl.DataFrame) -> None:
        name, keys = file.table, STORED_TABLES[file.table].keys()
        days = set(left_out["market_day"].unique()) & set(self.before.days(name)) if keys.timed else {STANDING}
        runs = batches(days, self._size(name)) if keys.timed else [[STANDING]]
        found = [not_replaced(self.after.counted(name, run), left_out, keys, self.number) for run in runs]
        if name in self._emptied:
            on = ["subject", "first_day"] if keys.timed else ["subject"]
            found = [old.join(self._emptied[name], on=on, how="anti") for old in found]
        if any(old.height for old in found):
            warn_of(file, pl.concat(found), keys, left_out["by_status"].any())

    def _withdraw_tags(self) -> None:
        if self.before.has("tags") and any(file.tagged is not None for file in self.files):
            before = self.before.counted("tags")
            new = self.staging.rows(Tags, [STANDING]) if Tags in self.staging.sizes else before.clear()
            new = new.filter(~pl.col("file").is_in(self.refused))
            if (gone := withdrawn_tags(before, new, self.files, self.live)).height:
                self.cleared.append(Clearing("tags", as_clearing(spans_of(gone, Tags), Tags)))
                self.removed["tags"] += gone.height

    def _withdraw_purchases(self) -> None:
        if self.before.has("tcc_trades") and any(file.table in ("tccs", "tcc_trades") for file in self.files):
            held = set(self.after.counted("tccs")["tcc"]) - set(
                self._emptied["tccs"]["subject"] if "tccs" in self._emptied else ()
            )
            gone = withdrawn_purchases(self.after.counted("tcc_trades"), self.live, self.priced, held, self.number)
            if gone.height:
                self.cleared.append(Clearing("tcc_trades", as_clearing(spans_of(gone, TccTrades), TccTrades)))
                self.removed["tcc_trades"] += gone.height

    def _size(self, table: str) -> Callable[[date], int]:
        if table not in CLOSING_NAMES:
            return self.before.size
        return lambda day: self.before.rows_on(table, day)

    def _file(self, number: int) -> FileResult:
        return next(file for file in self.files if file.number == number)

    def _left_behind(
        self, table: type[Table], files: Sequence[FileResult]
    ) -> Iterator[tuple[FileResult, tuple[int, int], pl.DataFrame]]:
        """For each file that is sent again, the spans of an earlier sending's rows that still count on its days."""
        name, timed = table.sql_name(), table.keys().timed
        sent: dict[tuple[str, str], list[tuple[int, IngestedFile]]] = defaultdict(list)
        for each in self.live:
            for old in (old for old in each.files if old.table == name):
                sent[plain_name(old.name), old.sheet].append((each.number, old))
        earlier = {
            file.number: [
                (n, old)
                for n, old in sent[plain_name(file.name), file.sheet]
                if _meet(old, file) and not (file.is_blotter and is_blotter(old))
            ]
            for file in files
        }
        if not (again := [file for file in files if earlier[file.number]]):
            return
        days = {day for file in again for day in days_between(*_span(file))} if timed else {STANDING}
        runs = batches(days & set(self.before.days(name)), self._size(name)) if timed else [[STANDING]]
        rows = (self.after.counted(name, run).filter(self.number > _INGEST) for run in runs)
        none = pl.DataFrame(schema={"ingest": pl.Int32, "file": pl.Int32, **SPANS})
        left = pl.concat([none, *(spans_of(each, table, "ingest", "file") for each in rows)])
        if left.is_empty():
            return
        new = staged_spans(self.staging, table, [file.number for file in again])
        for file in again:
            own = new.filter(file=file.number)
            first, last = own.select(_FIRST.min(), _LAST.max()).row(0)
            for ingest, old in earlier[file.number]:
                spans = left.filter(first <= _LAST, last >= _FIRST, ingest=ingest, file=old.number)
                spans = _within_each_rate(spans, own) if table is Rates else spans
                if spans.height and (old.name == file.name or self._shares_a_subject(table, ingest, old, own)):
                    clipped = spans.select("subject", _FIRST.clip(lower_bound=first), _LAST.clip(upper_bound=last))
                    yield file, (ingest, old.number), clipped

    def _shares_a_subject(self, table: type[Table], ingest: int, old: IngestedFile, own: pl.DataFrame) -> bool:
        """Otherwise it is another folder's file that happens to have the name."""
        days = own["first_day"].unique().to_list() if table.keys().timed else [STANDING]
        then = self.before.only([each for each in self.live if each.number == ingest])
        rows = then.stored(table.sql_name(), days).filter(file=old.number)
        return not spans_of(rows, table).join(own, on="subject", how="semi").is_empty()

    def _tell_left_behind(
        self, table: type[Table], file: FileResult, origin: tuple[int, int], spans: pl.DataFrame
    ) -> None:
        detail = (
            f"{file.name} was sent again without rows that it had in ingest {origin[0]}, and those still count. If "
            "they were withdrawn, ingest it again with --whole-days."
        ) + " If they stand, accept this doubt." * (table.sql_name() not in CLOSING_NAMES)
        first, last = spans.select(_FIRST.min(), _LAST.max()).row(0)
        self.suspicions.append(Suspicion("rows_left_behind", detail, file.name, table.sql_name(), first, last, origin))
        file.warnings.append(f"{_whose(spans['subject'])}, {describe_span(first, last)}: {detail}")

    def _clear(self, table: type[Table], spans: Sequence[pl.DataFrame]) -> None:
        """Only where an earlier ingest has rows, so that the log stays short."""
        if not spans:
            return
        name, timed = table.sql_name(), table.keys().timed
        wanted = pl.concat(each.select(*SPANS) for each in spans)
        on, found = ["subject", "first_day"] if timed else ["subject"], [wanted.clear()]
        for days in batches(wanted["first_day"].unique(), self._size(name)) if timed else [[STANDING]]:
            found.append(spans_of(self.before.stored(name, days), table).join(wanted, on=on, how="semi"))
            rows = self.after.counted(name, days).filter(self.number > _INGEST)
            rows = rows.with_columns(subject=subject_text(table.keys()), first_day="market_day" if timed else None)
            self.removed[name] += rows.join(wanted, on=on, how="semi").height
        if (cleared := pl.concat(found)).height:
            self.cleared.append(Clearing(name, as_clearing(cleared, table)))
            self._emptied[name] = cleared

    def _lost_days(self, table: type[Table]) -> None:
        """The doubt lasts for as long as those days have no row, and the rows that they had are not retracted."""
        keys, name = table.keys(), table.sql_name()
        if not self.before.has(name):
            return
        derived = pl.col("file").is_in([file.number for file in self.files if file.from_columns])
        new = self.after.counted(name).filter(~derived, ingest=self.number)
        lost = lost_rows(self.before.counted(name).filter(is_tcc() if table is Tccs else True), new, table)
        if lost.is_empty():
            return
        what = f"some of its {' and '.join(keys.members)} values" if keys.members else "this day"
        advice = f"Ingest all its rows in one file{', with a row for each holder' * keys.holding}."
        advice = "If it is another amount, give it another id." if keys.timing == "term" else advice
        rule = f"A file replaces all the rows of each {keys.subject[0]} that it names."
        if name in CLOSING_NAMES:
            rule, advice = (
                "A row replaces the one with its start date.",
                "If they are still due, ingest a row for them.",
            )
        elif keys.superseded:
            rule, advice = "A rate replaces the one with its start date.", "Ingest a rate for those days, or one of 0."
        for (number, ingest), spans in lost.group_by("file", "ingest", maintain_order=True):
            file, claims = self._file(number), as_claims(spans)
            detail = f"{file.name} (ingest {self.number}) replaced its rows by others, which leave out {what}. {advice}"
            self.suspicions += [
                Suspicion("rows_lost", detail, file.name, name, c.first_day, c.last_day, None, c.subjects, ingest)
                for c in claims
            ]
            file.warnings += [
                f"LOST: {_whose(claim.subjects)}, no longer in force {describe_span(claim.first_day, claim.last_day)}. "
                f"{rule} {advice}"
                for claim in claims[:_MOST_TOLD]
            ]

    def _warn_of_terms(self) -> None:
        before, after = (side.counted(Customers.sql_name()) for side in (self.before, self.after))
        found = surprises(before, after, self.number)
        for number, warning in describe(faults(found, "", pl.col("detail"))).items():
            self._file(number).warnings.append(warning)

    @cached_property
    def _alike_ids(self) -> pl.DataFrame:
        return alike_ids(self.after)

    def _warn_of_alike_ids(self, table: type[Table]) -> None:
        """They are doubts on the days on which both are in force."""
        found = alike_ids(self.after, [Positions, Tccs, table]) if table in (Tags, Customers) else self._alike_ids
        pairs = found.filter(table=table.sql_name(), ingest=self.number)
        for number, detail in pairs.select("file", "detail").unique().sort(pl.all()).head(_MOST_TOLD).iter_rows():
            self._file(number).warnings.append(detail)


def _within_each_rate(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """A file that moves a rate on to the next month or day leaves nothing behind, whatever its other rates span."""
    parts = pl.col("subject").str.split("\x1f")
    rate = pl.struct(parts.list.head(3).list.join("\x1f"), hourly=parts.list.get(3) != "")
    spans = new.group_by(rate=rate).agg(since=_FIRST.min(), until=_LAST.max())
    marked = old.with_columns(rate=rate).join(spans, on="rate", how="left")
    return marked.filter(_FIRST.is_between("since", "until").fill_null(True)).select(old.columns)


def _of_the_reader(files: Sequence[FileResult], number: int) -> Iterator[Suspicion]:
    for file in files:
        alike = defaultdict(list)
        for doubt in file.doubts:
            alike[doubt.check, doubt.detail, doubt.days].append(doubt.subject)
        for (check, detail, days), subjects in alike.items():
            named = tuple(subjects) if all(subjects) else ()
            for first, last in day_runs(days) if days else [_span(file)]:
                rows = number, file.number
                yield Suspicion(check, f"{file.name}: {detail}", file.name, file.table, first, last, rows, named)


def _span(file: FileResult | IngestedFile) -> tuple[date, date]:
    return file.first_day or FIRST_DAY, file.last_day or LAST_DAY


def _meet(old: IngestedFile, new: FileResult) -> bool:
    return _span(old)[0] <= _span(new)[1] and _span(new)[0] <= _span(old)[1]


def _whose(subjects: Iterable[str]) -> str:
    return listed([repr(" ".join(filter(None, each.split("\x1f")))) for each in sorted(set(subjects))], _MOST_TOLD)
