"""`what-if`: each day as it stands, against the same day with files that are never stored, or another rulebook."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl
from msgspec.structs import replace

from nysettle.checks.contradictions import shared_output
from nysettle.checks.rulebook import unused_columns, unused_tables, whole_base_points, without_unused
from nysettle.engine.day_rules import current_rules
from nysettle.engine.settlement import Settlement, settle_days
from nysettle.market.calendar import describe_days
from nysettle.market.findings import blocked_days
from nysettle.market.inputs import Inputs
from nysettle.market.options import Options, PriceKind, Rulebook
from nysettle.market.progress import SILENT, Progress
from nysettle.reports.changes.causes import origins_between
from nysettle.reports.changes.compare import Side, compare, in_order
from nysettle.reports.changes.diff import published_side
from nysettle.tariff.plugins.guard import blaming_plugins
from nysettle.warehouse.batches import batches
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Day
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import read_lines
from nysettle.workflows.check_results import attempt
from nysettle.workflows.day_results import DayResult
from nysettle.workflows.ingesting import read_unsaved
from nysettle.workflows.missing_plugins import plugin_refusals
from nysettle.workflows.reading import IngestReport, Paths
from nysettle.workflows.settling import options_for
from nysettle_schemas.published import Charges


@dataclass
class WhatIf:
    files: IngestReport
    lines: pl.DataFrame = field(default_factory=pl.DataFrame)
    blocked: list[DayResult] = field(default_factory=list)
    """The days that would wait or be refused."""
    unpublished: list[date] = field(default_factory=list)
    """Days whose inputs have no version yet. They were settled in memory, without the files and with them."""
    completed: list[date] = field(default_factory=list)
    """Days that settle only with the files. They are set against their last version, or else against no lines."""
    left_out: dict[Rulebook, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By rulebook, the tables and columns that have values and that it does not use."""
    estimated: set[date] = field(default_factory=set)
    """The days with gaps in their meters, once telemetry is left out."""
    same_rulebook: list[date] = field(default_factory=list)

    def notes(self, days: Sequence[date]) -> Iterator[str]:
        """What the lines do not show."""
        for rulebook, names in self.left_out.items():
            if names:
                yield f"The rulebook {rulebook} leaves out: {', '.join(sorted(names))}."
        if self.estimated:
            yield f"{describe_days(self.estimated)}: without telemetry, hours with no reading count as zero deviation."
        if self.same_rulebook and not self.files.files:
            yield f"{describe_days(self.same_rulebook)}: already under that rulebook."
        if self.unpublished:
            yield f"{describe_days(self.unpublished)}: compared with the inputs as they are now, which no version has."
        if self.completed:
            yield f"{describe_days(self.completed)}: settles only with this change, so compared with what is published."
        spans = [(file.first_day, file.last_day) for file in self.files.files if file.first_day and file.last_day]
        if any(first < days[0] or last > days[-1] for first, last in spans):
            first, last = min(first for first, _ in spans), max(last for _, last in spans)
            yield f"The files have rows from {first} to {last}. What they would change outside the period is not shown."


def try_files(
    warehouse: Warehouse,
    days: Sequence[date],
    paths: Paths,
    *,
    tariff: Rulebook | None = None,
    kind: PriceKind | None = None,
    progress: Progress = SILENT,
) -> WhatIf:
    """Each day keeps its own options, but for `tariff`. Nothing is written."""
    report, unsaved = (
        read_unsaved(warehouse, paths, kind=kind, progress=progress) if paths else (IngestReport(None, []), {})
    )
    trial = _Trial(warehouse, unsaved, tariff, WhatIf(report))
    progress.start("Settling", len(days), "days")
    changes: list[pl.DataFrame] = []
    held = plugin_refusals(warehouse.state, days)
    trial.result.blocked += [DayResult(day, "refused", None, reason=reason) for day, reason in held.items()]
    for run in batches([day for day in days if day not in held], trial.with_files.size, trial.options):
        changes += trial.changes(run)
        progress.advance(len(run))
    trial.result.lines = in_order(changes)
    return trial.result


class _Trial:
    def __init__(
        self, warehouse: Warehouse, unsaved: dict[str, pl.DataFrame], tariff: Rulebook | None, result: WhatIf
    ) -> None:
        self._tariff = tariff
        self._warehouse, self._live, self.result = warehouse, warehouse.state.live_ingests(), result
        self._as_is = Resolver(warehouse.root, self._live)
        self.with_files = Resolver(warehouse.root, self._live, unsaved)
        number = len(warehouse.state.ingests) + 1
        files = [(number, f.number, f.name, f.table, f.first_day, f.last_day, f.name) for f in result.files.files]
        self._origins = pl.DataFrame(files, schema=origins_between([], []).schema, orient="row")

    def _entry(self, day: date) -> Day:
        return self._warehouse.state.days.get(day, Day())

    def options(self, day: date) -> Options:
        return options_for(self._warehouse, day)

    def changes(self, days: list[date]) -> Iterator[pl.DataFrame]:
        options = self.options(days[0])
        self.result.same_rulebook += days * (self._tariff == options.tariff)
        inputs = self._inputs(self.with_files, days, self._tariff or options.tariff)
        settlement = self._settle(inputs, options)
        findings = [*settlement.findings, shared_output(inputs, days)]
        for day in sorted(blocked := blocked_days(findings)):
            failed = attempt(findings, day, options)
            self.result.blocked.append(DayResult(day, failed.status, None, reason=failed.reason))
        if not (done := set(days) - blocked):
            return

        def after(some: set[date]) -> Side:
            lines = _on(settlement.tables[Charges], some)
            return Side(lines, inputs.without(set(days) - some), options.scope, settlement.rules)

        as_is = self._inputs(self._as_is, sorted(done), options.tariff)
        fresh = {day: entry.history[-1] for day in done if (entry := self._entry(day)).history and not entry.stale}
        lines, stuck = [read_lines(self._warehouse, fresh.values())], set[date]()
        if pending := done - fresh.keys():
            baseline = self._settle(as_is.without(fresh), options)
            lines.append(baseline.tables[Charges])
            stuck = blocked_days(baseline.findings)
            self.result.unpublished += sorted(pending - stuck)
            self.result.completed += sorted(stuck)
        for day in (old := {day for day in stuck if self._entry(day).history}):
            last = self._entry(day).history[-1]
            since = origins_between(self._warehouse.state.live_ingests(last.version.as_of), self._live)
            yield compare(published_side(self._warehouse, [last]), after({day}), pl.concat([since, self._origins]))
        if done - old:
            versions = {day: published.version.version for day, published in fresh.items()}
            rules = current_rules(as_is, options.scope, self._warehouse.state.plugins.tariff)
            before = Side(pl.concat(lines), as_is.without(old), options.scope, rules, versions)
            yield compare(before, after(done - old), self._origins)

    def _inputs(self, resolver: Resolver, days: list[date], rulebook: Rulebook) -> Inputs:
        """To compare rulebooks, each must be let off the tables that only the other uses."""
        inputs = resolver.inputs(days, rulebook)
        if self._tariff is None:
            return inputs
        left_out = self.result.left_out[rulebook]
        left_out.update(unused_tables(inputs)["item"], unused_columns(inputs)["item"])
        if rulebook == "2008" and (whole := whole_base_points(inputs)) is not None:
            left_out.add("base points that cover only part of a reading")
            inputs = inputs.replacing(base_points=whole)
        return without_unused(inputs)

    def _settle(self, inputs: Inputs, options: Options) -> Settlement:
        numbers = dict.fromkeys(inputs.days["market_day"], 0)
        bare = [day for day in numbers if (v := self._entry(day).latest) and v.bare]
        # Telemetry may have stood in for readings, and the comparison should not fail for want of it.
        lenient = "telemetry" in self.result.left_out[inputs.rulebook]
        rules = current_rules(inputs, options.scope, self._warehouse.state.plugins.tariff)
        with blaming_plugins(rules.values()):
            settlement = settle_days(
                inputs, replace(options, estimate=options.estimate or lenient), numbers, bare, rules
            )
        self.result.estimated |= settlement.filled_gaps if lenient and not options.estimate else set()
        return settlement


def _on(rows: pl.DataFrame, days: set[date]) -> pl.DataFrame:
    return rows.filter(pl.col("market_day").is_in(list(days)))
