"""What an ingest takes away or leaves behind, beyond the rows that it plainly replaces."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from nysettle.ingest.intake import FileResult
from nysettle.ingest.staging import Staging
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, ONE_DAY, STANDING, days_between, describe_span
from nysettle.market.errors import listed
from nysettle.warehouse.batches import batches
from nysettle.warehouse.doubt_records import Suspicion, plain_name
from nysettle.warehouse.records import Clearing, Ingest, IngestedFile
from nysettle.warehouse.replaced_rows import subject_text
from nysettle.warehouse.resolver import Resolver
from nysettle.workflows.claims import SPANS, as_claims, as_clearing, by_table, day_runs, spans_of, staged_spans
from nysettle_schemas.base import Table
from nysettle_schemas.tables import OWN_TABLES, STORED_TABLES

_INGEST, _FIRST, _LAST = pl.col("ingest"), pl.col("first_day"), pl.col("last_day")
_OWNERS = ("participant", "holder", "owner")
_MOST_TOLD = 5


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
    suspicions: list[Suspicion] = field(default_factory=list)
    cleared: list[Clearing] = field(default_factory=list)
    removed: Counter[str] = field(default_factory=Counter)
    """By table, the rows that `whole_days` takes away."""

    def find(self, whole_days: bool) -> None:
        self.suspicions += _of_the_reader(self.files, self.number)
        for table, numbers in by_table((file.table, file.number) for file in self.files).items():
            model, files = STORED_TABLES[table], [file for file in self.files if file.table == table]
            left = list(self._left_behind(model, files)) if self.before.has(table) else []
            if whole_days and self.before.has(table):
                self._clear(model, [staged_spans(self.staging, model, numbers), *(spans for _, _, spans in left)])
            else:
                for file, origin, spans in left:
                    self._tell_left_behind(model, file, origin, spans)
            if model in OWN_TABLES and not model.keys().timed:
                self._lost_days(model)
                self._alike_ids(model)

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
            file.number: [(n, old) for n, old in sent[plain_name(file.name), file.sheet] if _meet(old, file)]
            for file in files
        }
        if not (again := [file for file in files if earlier[file.number]]):
            return
        days = {day for file in again for day in days_between(*_span(file))} if timed else {STANDING}
        runs = batches(days & set(self.before.days(name)), self.before.size) if timed else [[STANDING]]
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
                if spans.height and self._shares_a_subject(table, ingest, old, own):
                    clipped = spans.select("subject", _FIRST.clip(lower_bound=first), _LAST.clip(upper_bound=last))
                    yield file, (ingest, old.number), clipped

    def _shares_a_subject(self, table: type[Table], ingest: int, old: IngestedFile, own: pl.DataFrame) -> bool:
        """Otherwise it is another file that happens to have the name, as downloads do."""
        days = own["first_day"].unique().to_list() if table.keys().timed else [STANDING]
        then = self.before.only([each for each in self.live if each.number == ingest])
        rows = then.stored(table.sql_name(), days).filter(file=old.number)
        return not spans_of(rows, table).join(own, on="subject", how="semi").is_empty()

    def _tell_left_behind(
        self, table: type[Table], file: FileResult, origin: tuple[int, int], spans: pl.DataFrame
    ) -> None:
        detail = (
            f"{file.name} was sent again without rows that it had in ingest {origin[0]}, and those still count. If "
            "they were withdrawn, ingest it again with --whole-days. If they stand, accept this doubt."
        )
        first, last = spans.select(_FIRST.min(), _LAST.max()).row(0)
        self.suspicions.append(Suspicion("rows_left_behind", detail, file.name, table.sql_name(), first, last, origin))
        file.warnings.append(f"{_whose(spans)}, {describe_span(first, last)}: {detail}")

    def _clear(self, table: type[Table], spans: Sequence[pl.DataFrame]) -> None:
        """Only where an earlier ingest has rows, so that the log stays short."""
        name, timed = table.sql_name(), table.keys().timed
        wanted = pl.concat(each.select(*SPANS) for each in spans[0 if timed else 1 :]) if spans[not timed :] else None
        if wanted is None:
            return
        on, found = ["subject", "first_day"] if timed else ["subject"], [wanted.clear()]
        for days in batches(wanted["first_day"].unique(), self.before.size) if timed else [[STANDING]]:
            found.append(spans_of(self.before.stored(name, days), table).join(wanted, on=on, how="semi"))
            rows = self.after.counted(name, days).filter(self.number > _INGEST)
            rows = rows.with_columns(subject=subject_text(table.keys()), first_day="market_day" if timed else None)
            self.removed[name] += rows.join(wanted, on=on, how="semi").height
        if (cleared := pl.concat(found)).height:
            self.cleared.append(Clearing(name, as_clearing(cleared, table)))

    def _lost_days(self, table: type[Table]) -> None:
        """A group of rows is replaced whole, so the new ones may cover fewer days, or fewer of a set's members."""
        keys, name = table.keys(), table.sql_name()
        if not self.before.has(name) or not (keys.holding or (keys.members and not keys.weight)):
            return
        new = self.after.counted(name).filter(ingest=self.number)
        old = self.before.counted(name).join(new, on=keys.group, how="semi", nulls_equal=True)
        lost = _days_lost(spans_of(old, table, *keys.members), spans_of(new, table, *keys.members), *keys.members)
        files = new.select("file", subject=subject_text(keys)).unique("subject")
        lost = lost.join(files, on="subject").with_columns(pl.col("subject").str.split("\x1f").list.first())
        for (number,), spans in lost.group_by("file", maintain_order=True):
            file, claims = self._file(number), as_claims(spans)
            detail = (
                f"{file.name} (ingest {self.number}) replaced all its rows by fewer, which leave out "
                f"{'this day' if keys.holding else 'some of its ' + ' and '.join(keys.members) + ' values'}. "
                f"Ingest all its rows in one file{', with a row for each holder' * keys.holding}."
            )
            rows = None if keys.holding else (self.number, number)
            for claim in claims:
                self.suspicions.append(
                    Suspicion(
                        "rows_lost", detail, file.name, name, claim.first_day, claim.last_day, rows, claim.subjects
                    )
                )
            what = "no longer in force" if keys.holding else f"some {' and '.join(keys.members)} values have no row"
            file.warnings += [
                f"LOST: {listed([repr(each) for each in claim.subjects], _MOST_TOLD)}, {what} "
                f"{describe_span(claim.first_day, claim.last_day)}. A file replaces all the rows of each "
                f"{keys.subject[0]} that it names, so ingest them all in one file."
                for claim in claims[:_MOST_TOLD]
            ]

    def _alike_ids(self, table: type[Table]) -> None:
        """A spreadsheet drops an id's leading zeros, and people retype its case. Both ids then count."""
        name, keys = table.sql_name(), table.keys()
        new = self.after.counted(name).filter(ingest=self.number)
        ids = [n for n, c in table.columns().items() if c.dtype == pl.String and n in (*keys.subject[:1], *_OWNERS)]
        for column in ids:
            stored = self._ids(self.before, table, column)
            fresh = new.select("file", id=column, subject=pl.col((keys.subject or keys.members)[0]).cast(pl.String))
            others = pl.concat([stored, new.select("ingest", "file", other=column).unique()])
            alike = (
                fresh.join(stored, left_on="id", right_on="other", how="anti")
                .with_columns(folded=_folded("id"))
                .join(others.with_columns(folded=_folded("other")), on="folded", suffix="_other")
                # Within one file, two spellings are meant. Of two files of one ingest, the later is doubted.
                .filter(
                    pl.col("id") != pl.col("other"), (self.number > _INGEST) | (pl.col("file_other") < pl.col("file"))
                )
                .group_by("file", "id", "other")
                .agg(_INGEST.max(), pl.col("subject").unique().sort())
                .sort("file", "id", "other")
            )
            for told, (number, one, other, ingest, subjects) in enumerate(alike.iter_rows()):
                file = self._file(number)
                detail = (
                    f"The {column} {one!r} of {file.name} differs from {other!r} of ingest {ingest} only in case, "
                    f"spaces or zeros, so they count apart. If they are one, retract ingest {self.number}, and ingest "
                    "it again with the same spelling."
                )
                rows = self.number, number
                self.suspicions.append(
                    Suspicion(
                        "ids_are_alike", detail, file.name, name, FIRST_DAY, LAST_DAY, rows, tuple(subjects), ingest
                    )
                )
                file.warnings += [detail] * (told < _MOST_TOLD)

    @staticmethod
    def _ids(resolver: Resolver, table: type[Table], column: str) -> pl.DataFrame:
        """Those who hold things have one name in every table."""
        places = [(table, column)]
        if column in _OWNERS:
            standing = (each for each in OWN_TABLES if not each.keys().timed and resolver.has(each.sql_name()))
            places += [(each, name) for each in standing for name in _OWNERS if name in each.columns()]
        found = (resolver.counted(each.sql_name()).select("ingest", "file", other=name) for each, name in places)
        return pl.concat(found).unique()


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


def _whose(spans: pl.DataFrame) -> str:
    return listed([repr(each.replace("\x1f", " ").strip()) for each in spans["subject"].unique().sort()], _MOST_TOLD)


def _folded(column: str) -> pl.Expr:
    spaceless = pl.col(column).str.to_lowercase().str.replace_all(r"\s+", "")
    return spaceless.str.replace(r"^(\d+)\.0+$", "${1}").str.replace_all(r"(^|\D)0+(\d)", "${1}${2}")


def _days_lost(old: pl.DataFrame, new: pl.DataFrame, *members: str) -> pl.DataFrame:
    """The spans of `old` that `new` does not cover. To give an end date where there was none loses nothing."""
    on = ["subject", *members]
    new = new.select(*on, start="first_day", end="last_day")
    after = old.join(new, on=on).with_columns(first_day=pl.max_horizontal(_FIRST, pl.col("end") + ONE_DAY))
    starts = pl.concat([old, after.select(old.columns)]).filter(_FIRST <= _LAST).unique()
    gaps = (
        starts.join(new, on=on, how="left")
        .group_by(old.columns)
        .agg(
            covered=_FIRST.is_between("start", "end").any(),
            next=pl.col("start").filter(pl.col("start") > _FIRST).min(),
            kept=pl.col("start").is_not_null().any(),
        )
        .filter(~pl.col("covered"))
        .with_columns(last_day=pl.min_horizontal(_LAST, pl.col("next") - ONE_DAY))
    )
    return gaps.filter((_LAST < LAST_DAY) | ~pl.col("kept")).select(*SPANS)
