"""`audit`: figures → scores → Great Expectations → the `audits` view and Data Docs."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from importlib.util import find_spec

import polars as pl
from msgspec.structs import replace

from nysettle.audit.data_docs import audit_page, index_page
from nysettle.audit.scores import LEAST_HISTORY, Check, measure, suites
from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, counted
from nysettle.market.findings import as_doubts
from nysettle.market.notes import Note
from nysettle.market.progress import SILENT, Progress
from nysettle.warehouse.audits import INDEX, new_page_path, write_audit, write_page
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.doubt_records import Doubt
from nysettle.warehouse.queries import connect, explained, run_query
from nysettle.warehouse.records import Commit
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import choose
from nysettle.workflows.doubting import from_others, in_order, weighed_as_published
from nysettle.workflows.open_doubts import HOW_TO_END, headline, open_on
from nysettle_schemas.audit import Audits

NOT_INSTALLED = "Audits need Great Expectations. In nysettle's folder, run: pip install '.[audit]'"
_CURRENT = "SELECT audits.* FROM audits JOIN settlement_runs USING (market_day, version) WHERE is_current"
_LARGEST = 9e13


@dataclass(frozen=True)
class Audit:
    days: list[date]
    rows: pl.DataFrame
    """As the `audits` view has them."""
    index: str

    @property
    def findings(self) -> pl.DataFrame:
        return self.rows.filter(~pl.col("passed")).select("market_day", "check_name", "subject", "detail")

    @property
    def untested(self) -> set[date]:
        """The days on which some check had too little history."""
        return set(self.rows.filter(pl.col("passed").is_null())["market_day"])

    def notes(self, warehouse: Warehouse, asked: Iterable[date]) -> Iterator[Note]:
        if self.untested:
            yield Note("warning", f"{describe_days(self.untested)}: too little history for some checks.")
        if unpublished := set(asked).difference(self.days):
            yield Note("warning", f"{describe_days(unpublished)}: not published, so not audited.")
        found = self.findings.height
        yield Note(
            "held" if found and warehouse.settings.audit.fail else "info",
            f"{counted(len(self.days), 'day')} audited: {counted(found, 'finding')}. Data Docs: {self.index}",
        )
        if doubts := open_on(warehouse.state, self.days):
            yield Note("notice", f"{headline(doubts)} {HOW_TO_END}")


def can_audit() -> bool:
    return find_spec("great_expectations") is not None


def audit_days(warehouse: Warehouse, days: Iterable[date], progress: Progress = SILENT) -> Audit:
    """Audits those of `days` that are published."""
    if not can_audit():
        raise UsageError(NOT_INSTALLED)
    warehouse.catch_up()
    versions = {day: chosen.version.version for day, chosen in choose(warehouse.state, days).items()}
    published, history, all_suites = sorted(versions), warehouse.settings.audit.history_days, suites()
    progress.start("Auditing", len(all_suites), "suites")
    # As it loads, it logs hundreds of lines that would bury the findings in a task's log.
    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    from nysettle.audit.expectations import validate

    results, sections = [], {}
    with connect(warehouse) as connection:
        for suite in all_suites:
            with explained():
                scores = {check.name: measure(connection, check, published, history) for check in suite.checks}
            if not all(rows.is_empty() for rows in scores.values()):
                validation = validate(suite, scores)
                sections[suite.name] = validation.html
                results += [
                    _rows(check, scores[check.name], validation.failures[check.name]).with_columns(
                        suite=pl.lit(suite.name)
                    )
                    for check in suite.checks
                ]
            progress.advance()
    now, page = datetime.now(UTC), new_page_path(published)
    rows = (
        pl.concat(results)
        .with_columns(version=pl.col("market_day").replace_strict(versions), audited_at=now, page=pl.lit(page))
        .select(pl.col(name).cast(dtype) for name, dtype in Audits.dtypes().items())
        .sort("market_day", "suite", "check_name", "subject")
    )
    write_page(warehouse, page, audit_page(rows, sections, history))
    _commit(warehouse, Commit(now, audits=write_audit(warehouse, rows)), rows)
    return Audit(published, rows, warehouse.root.name(INDEX))


@until_committed
def _commit(warehouse: Warehouse, audit: Commit, rows: pl.DataFrame) -> None:
    with warehouse.locked():
        warehouse.commit(replace(audit, doubts=_doubts(warehouse, rows)))
        refresh_catalog(warehouse)
        write_page(warehouse, INDEX, index_page(run_query(warehouse, _CURRENT)))


def _doubts(warehouse: Warehouse, rows: pl.DataFrame) -> dict[date, tuple[Doubt, ...]]:
    """Each day whose doubts its findings change. A day that was settled again meanwhile keeps those that it has."""
    days, audited = warehouse.state.days, rows.select("market_day", "version").unique()
    current = [day for day, version in audited.iter_rows() if version == len(days[day].history)]
    failed = rows.filter(~pl.col("passed"), pl.col("market_day").is_in(current))
    cause = pl.col("observed").cast(pl.String)
    found = as_doubts(failed, "", pl.col("detail"), cause=cause).with_columns(check=failed["check_name"])
    doubts = weighed_as_published(warehouse, found, "audit")
    was = {day: days[day].history[-1].doubts for day in sorted(current)}
    now = {day: in_order([*from_others(was[day], ["audit"]), *doubts[day]]) for day in was}
    return {day: now[day] for day in was if now[day] != was[day]}


def _rows(check: Check, scores: pl.DataFrame, failures: pl.DataFrame) -> pl.DataFrame:
    observed, usual = (pl.col(name).clip(-_LARGEST, _LARGEST).round(4) for name in ("observed", "usual"))
    against = pl.format(", against a usual {}", usual.round(2)).fill_null("")
    space = "" if check.unit.startswith("%") else " "
    detail = pl.concat_str(
        pl.lit(f"{check.figure.capitalize()}: "),
        observed.round(2),
        pl.lit(space + check.unit),
        against,
        pl.lit(f". {check.advice}"),
    )
    tested = pl.col("score").is_not_null().any()
    others = (
        scores.join(failures, on="market_day", how="anti")
        .group_by("market_day")
        .agg(
            passed=pl.when(tested).then(True),
            detail=pl.when(~tested).then(pl.lit(f"It needs {LEAST_HISTORY} earlier days to compare with.")),
        )
    )
    failed = failures.select("market_day", "subject", observed, usual, passed=False, detail=detail)
    return pl.concat([failed, others], how="diagonal").with_columns(check_name=pl.lit(check.name))
