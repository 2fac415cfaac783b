"""`flash`: each line of some days as far as it is known. It stores nothing."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.desk.flash_doubts import flash_doubts
from nysettle.desk.flash_refusals import refused_inputs
from nysettle.desk.participants import check_participants
from nysettle.engine.day_rules import current_rules
from nysettle.engine.held_lines import KEY
from nysettle.engine.lacks import as_lacks
from nysettle.engine.so_far import SoFar, work_so_far
from nysettle.market.calendar import describe_days, parse_period
from nysettle.market.exact import from_integers
from nysettle.market.inputs import Inputs
from nysettle.market.notes import Note
from nysettle.market.options import Options, Rulebook
from nysettle.tariff.plugins.guard import PluginError, blaming_plugins
from nysettle.tariff.registry import Tariff
from nysettle.warehouse.batches import batches
from nysettle.warehouse.doubt_records import Doubt
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Day
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.tags import choose_tags
from nysettle.warehouse.unfinished import FinishedHours, finished_hours
from nysettle.workflows.missing_plugins import plugin_refusals
from nysettle.workflows.open_doubts import headline, sentences
from nysettle.workflows.review import review
from nysettle.workflows.settling import fallback_note

_MONEY = pl.Decimal(18, 2)
_COLUMNS = {
    "market_day": pl.Date(),
    **dict.fromkeys(KEY[1:], pl.String()),
    "total_usd": _MONEY,
    "hours": pl.Int32(),
    "missing": pl.String(),
    "estimated": pl.Boolean(),
    "open_usd": _MONEY,
}
_TOTAL, _OPEN, _MISSING = pl.col("total_usd"), pl.col("open_usd"), pl.col("missing")
_UNSURE = (
    "A real-time price comes just before advisory ones, so it may be advisory too. "
    "To be sure of it, fetch the day, or ingest a later copy of the report."
)
_DAMAGED = "The real-time hours that were kept for it are damaged. Fetch or ingest its report again."
_UNSCHEDULED = "There are no day-ahead schedules, and the virtual positions require none, so they have no lines."


@dataclass(frozen=True)
class Flash:
    days: Sequence[date]
    lines: pl.DataFrame
    notes: list[Note]
    gaining: Sequence[date]
    """The days with an amount that is not open."""

    def by_day(self) -> pl.DataFrame:
        """A gain is positive. A virtual's day-ahead money is none until real time has closed its hour."""
        counted = _TOTAL.sum() - _OPEN.sum()
        sums = self.lines.group_by("market_day").agg(
            gain_so_far_usd=pl.when(pl.col("market_day").first().is_in(self.gaining)).then(-counted),
            open_virtuals_usd=pl.when(_TOTAL.count() > 0).then(-_OPEN.sum()),
            whole_lines=_MISSING.is_null().sum(),
            partial_lines=(_MISSING.is_not_null() & _TOTAL.is_not_null()).sum(),
            lines_lacking=_TOTAL.is_null().sum(),
        )
        days = pl.DataFrame({"market_day": self.days}).join(sums, on="market_day", how="left", maintain_order="left")
        return days.with_columns(pl.selectors.integer().fill_null(0))


def flash_days(period: str | None) -> list[date]:
    return parse_period("yesterday..tomorrow" if period is None else period)


def flash_lines(
    warehouse: Warehouse,
    days: Sequence[date],
    *,
    tariff: Rulebook | None = None,
    participants: Collection[str] = (),
    tags: Collection[str] = (),
) -> Flash:
    """In portfolio scope. Without `tariff`, a published day keeps its rulebook, and a new day takes the setting."""
    state, settings = warehouse.state, warehouse.settings
    resolver = Resolver(warehouse.root, state.live_ingests())
    tagging = choose_tags(warehouse, only=tags) if tags else None

    def options(day: date) -> Options:
        latest = state.days.get(day, Day()).latest
        return settings.options("portfolio", False, tariff or (latest.options.tariff if latest else settings.rulebook))

    reviewed = review(warehouse, resolver, set(days))
    found, doubts, said = [], dict[date, list[Doubt]](), defaultdict(list)
    for run in batches(days, resolver.size, options):
        chosen = options(run[0])
        inputs = resolver.inputs(run, chosen.tariff)
        early = finished_hours(warehouse, inputs, chosen.max_interval_seconds)
        so_far = _work(warehouse, inputs, early, chosen)
        found.append(so_far.lines.filter("shown"))
        doubts |= flash_doubts(state, inputs, chosen, so_far, reviewed)
        for note, day in _remarks(inputs, early, so_far):
            said[note].append(day)
    lines = everyones = _published(pl.concat(found))
    if participants:
        check_participants(warehouse, participants, lines["participant"].drop_nulls().unique())
        # A line that is nobody's may prove to be hers.
        lines = lines.filter(pl.col("participant").is_in(list(participants)).fill_null(True))
    lines = tagging.applied(lines) if tagging else lines
    if participants or tagging:
        doubts = _about(doubts, lines, everyones, participants)
    notes = [Note("info", text)] if not tariff and (text := fallback_note(warehouse, days)) else []
    notes += [Note(level, f"{describe_days(some)}: {text}") for (level, text), some in said.items()]
    notes += [Note("info", f"No position or TCC has a line on {describe_days(days)}.")] * lines.is_empty()
    gaining = lines.filter(_TOTAL.is_not_null(), ~pl.col("all_open"))["market_day"].unique().to_list()
    return Flash(days, lines.drop("all_open"), [*notes, *_doubt_notes(doubts)], gaining)


def _work(warehouse: Warehouse, inputs: Inputs, early: FinishedHours, options: Options) -> SoFar:
    """A plugin that is missing or fails is named, and costs only its own lines."""
    refused, refused_prices = refused_inputs(warehouse.state, inputs, options)

    def work(tariff: Tariff | None, faults: dict[date, str]) -> SoFar:
        rules = current_rules(inputs, options.scope, tariff)
        rows = pl.DataFrame(list(faults.items()), {"market_day": pl.Date, "missing": pl.String}, orient="row")
        lacks = pl.concat([refused, as_lacks(rows, rule="a plugin's")])
        with blaming_plugins(rules.values()):
            return work_so_far(inputs, early.prices, options, rules, lacks, refused_prices)

    days = inputs.days["market_day"].to_list()
    try:
        return work(warehouse.state.plugins.tariff, plugin_refusals(warehouse.state, days))
    except PluginError as fault:
        return work(None, dict.fromkeys(days, str(fault)))


def _published(lines: pl.DataFrame) -> pl.DataFrame:
    stored = from_integers(lines, _COLUMNS)
    too_large = pl.lit(lines["total_usd"].is_not_null()) & _TOTAL.is_null()
    missing = pl.when(too_large).then(pl.lit("inputs of a sound size: the amount is too large")).otherwise(_MISSING)
    still_open = pl.when(_TOTAL.is_not_null()).then(_OPEN.fill_null(0))
    all_open = lines["all_open"].fill_null(False)
    return stored.with_columns(all_open, missing=missing, open_usd=still_open).sort(KEY, nulls_last=True)


def _remarks(inputs: Inputs, early: FinishedHours, so_far: SoFar) -> Iterator[tuple[Note, date]]:
    yield from ((Note("warning", _UNSURE), day) for day in early.unsure)
    yield from ((Note("warning", _DAMAGED), day) for day in early.damaged)
    for found in (each for each in so_far.warnings if each.doubts.is_empty()):
        yield from ((Note("warning", text), day) for day, text in found.failures.items())
    # A settle would take them as 0 too. But a flash is often run before they have been sent.
    bidders = inputs.positions.filter(pl.col("kind").str.starts_with("virtual"))
    bidders = bidders.join(inputs.rows_today.filter(rows="DA"), on="market_day", how="anti")
    silent = bidders.join(so_far.lines.filter("shown"), on=["market_day", "position"], how="anti")
    yield from ((Note("info", _UNSCHEDULED), day) for day in silent["market_day"].unique())


def _about(
    doubts: dict[date, list[Doubt]], lines: pl.DataFrame, everyones: pl.DataFrame, participants: Collection[str]
) -> dict[date, list[Doubt]]:
    """Without the doubts about positions that were not asked for."""
    others = set(everyones["position"]) - set(lines["position"])

    def asked(doubt: Doubt) -> bool:
        theirs = participants and doubt.participant and doubt.participant not in participants
        return not theirs and not others.issuperset(doubt.subjects)

    return {day: list(filter(asked, some)) for day, some in doubts.items()}


def _doubt_notes(doubts: dict[date, list[Doubt]]) -> Iterator[Note]:
    yield from (Note("warning", text) for text in sentences(doubts))
    if any(doubts.values()):
        yield Note("notice", f"{headline(doubts)} Mend each cause. Once its day is settled, a doubt can be accepted.")
