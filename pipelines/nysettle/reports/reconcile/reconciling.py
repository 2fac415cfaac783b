"""From a statement's file and a period to the list of matches and differences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl

from nysettle.documents.totals import with_total
from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, listed, nearest
from nysettle.market.exact import MOMENT, from_integers, to_integers
from nysettle.reports.reconcile.causes import with_causes
from nysettle.reports.reconcile.matching import Matched, match
from nysettle.reports.reconcile.statement import DAILY, MONTHLY, WHOLE, Statement, read_statement
from nysettle.reports.rulebooks import rulebook_notes
from nysettle.reports.suggestions import closest
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import Chosen, choose, read_lines
from nysettle.workflows.open_doubts import doubt_notes, open_in

DIFFERENCES = ("differs", "only_ours", "only_statement")
_AMOUNTS = ("ours_usd", "statement_usd", "change_usd")
_COLUMNS: dict[str, pl.DataType] = {
    **dict.fromkeys(("status", "participant", "position", "market", "charge", "part", "period"), pl.String()),
    "market_day": pl.Date(),
    "hour_start": MOMENT,
    **dict.fromkeys(("ours_mwh", "statement_mwh"), pl.Decimal(18, 4)),
    **dict.fromkeys(_AMOUNTS, pl.Decimal(18, 2)),
    "estimated": pl.Boolean(),
    **dict.fromkeys(("statement_rows", "cause"), pl.String()),
}
_MOST_NAMED = 5


@dataclass(frozen=True)
class Reconciliation:
    lines: pl.DataFrame
    """Largest `change_usd` first. It is the statement's amount less ours."""
    matched: Matched
    """Its `lines` are in the same order."""
    chosen: Chosen
    notes: list[str]

    @property
    def differences(self) -> pl.DataFrame:
        return self.lines.filter(pl.col("status").is_in(DIFFERENCES))

    def summary(self) -> pl.DataFrame:
        compared = self.lines.drop_nulls("change_usd")
        counts = {status: (pl.col("status") == status).sum() for status in ("match", *DIFFERENCES)}
        sums = compared.group_by("participant").agg(*(n.alias(s) for s, n in counts.items()), pl.col(_AMOUNTS).sum())
        return with_total(sums.sort(-pl.col("change_usd").abs(), "participant"), [*counts, *_AMOUNTS])


def reconcile_statement(
    warehouse: Warehouse,
    days: Sequence[date],
    path: Path,
    *,
    codes: Path | None = None,
    tolerance: Decimal = Decimal(0),
    version: str | None = None,
    participant: str | None = None,
) -> Reconciliation:
    chosen = choose(warehouse.state, days, version)
    everyone = to_integers(read_lines(warehouse, chosen.values()))
    charges = _charges(warehouse, everyone)
    statement = read_statement(path, codes, days, warehouse.settings.files, list(charges))
    in_period = statement.rows.height
    statement, ours = _addressed(statement, everyone, participant)
    cents = int(tolerance * 100)
    matched = match(statement, ours, cents, list(charges))
    dated_by, day = pl.col("dated_by"), pl.col("key_day")
    period = (
        pl.when(dated_by == MONTHLY)
        .then(day.dt.to_string("%Y-%m"))
        .when(dated_by == WHOLE)
        .then(pl.lit(describe_days(days)))
    )
    lines = (
        with_causes(matched.lines, cents, [name for name, has_quantity in charges.items() if not has_quantity])
        .with_columns(period=period, market_day=pl.when(dated_by <= DAILY).then(day), hour_start="key_hour")
        .sort(
            -pl.col("change_usd").abs(),
            "key_day",
            "key_hour",
            "participant",
            "position",
            "market",
            "charge",
            "part",
            nulls_last=True,
        )
    )
    notes = [*_notes(statement, everyone, ours), *_day_notes(warehouse, days, chosen, version)]
    notes += doubt_notes(open_in(warehouse.state, chosen), set(ours["participant"].unique()))
    notes += rulebook_notes(chosen)
    if others := in_period - statement.rows.height:
        notes.append(f"Rows of the statement that are other participants', and left out: {others:,}.")
    return Reconciliation(from_integers(lines, _COLUMNS), replace(matched, lines=lines), chosen, notes)


def _charges(warehouse: Warehouse, lines: pl.DataFrame) -> dict[str, bool]:
    """Every name that a line of ours may have, in this period or another, and whether such lines have MWh."""
    resolver = Resolver(warehouse.root, warehouse.state.live_ingests())
    tariff = warehouse.state.plugins.tariff
    found = {name: rule.quantity != "none" for name, rule in tariff.built_in.items()}
    for rule in (rule for rule in tariff.line_rules if rule.own_names):
        names = resolver.stored(rule.about[0], resolver.days(rule.about[0]), ["charge"])["charge"].unique().sort()
        found |= {name: rule.quantity != "none" or found.get(name, False) for name in names}
    # An old version may have lines of a charge that is no longer declared, or of rows that were retracted.
    billed = lines.group_by("charge").agg((pl.col("billed_mwh") != 0).any()).sort("charge")
    return found | {name: has_quantity for name, has_quantity in billed.iter_rows() if name not in found}


def _addressed(statement: Statement, lines: pl.DataFrame, participant: str | None) -> tuple[Statement, pl.DataFrame]:
    """A statement is held only against the lines of those whom it bills."""
    rows, who = statement.rows, pl.col("participant")
    if participant is not None:
        if participant not in (known := {*lines["participant"].unique(), *rows["participant"].drop_nulls().unique()}):
            raise UsageError(f"There is no participant {participant!r} in that period.{closest(participant, known)}")
        rows = rows.with_columns(who.fill_null(participant)).filter(participant=participant)
        return replace(statement, rows=rows), lines.filter(participant=participant)
    nameless = rows.drop_nulls("item").filter(who.is_null())
    if nameless["position"].has_nulls() or (nameless.is_empty() and not rows["participant"].count()):
        return statement, lines
    billed = pl.concat([rows["participant"], _holders(nameless, lines)])
    return statement, lines.filter(who.is_in(billed.drop_nulls().unique().implode()))


def _holders(rows: pl.DataFrame, lines: pl.DataFrame) -> pl.Series:
    """Who holds the rows' positions on the rows' days, since one may change hands; failing that, on any day."""
    held = lines.select("position", "market_day", "participant").unique().join(rows, on="position", how="semi")
    then = held.join(rows.filter(pl.col("dated_by") <= DAILY), on=["position", "market_day"], how="semi")
    return pl.concat([then, held.join(then, on="position", how="anti")])["participant"]


def _notes(statement: Statement, everyone: pl.DataFrame, ours: pl.DataFrame) -> Iterator[str]:
    if statement.outside:
        yield f"Rows of the statement that are outside the period, and left out: {statement.outside:,}."
    rows = statement.rows.drop_nulls("item")
    things = rows.n_unique(["participant", "position", "code", "item", "market_day", "hour_start"])
    if statement.rows["dated_by"].min() == WHOLE:
        yield (
            "The statement has no hour_beginning, market_day or month, so every row is taken to be of the period, and "
            "is compared over the whole period. If a column has its times, give it one of those names."
        )
    elif rows.height > 2 * things:
        yield (
            f"The statement's {rows.height:,} rows are added up into {things:,}, so errors that cancel do not show. "
            "If a column tells them apart, name it hour_beginning, market_day, position or market."
        )
    if others := sorted(set(everyone["participant"].unique()) - set(ours["participant"].unique())):
        yield f"Left out, since the statement is not theirs: {listed(others, _MOST_NAMED)}."
    for column in ("participant", "position"):
        known = set(everyone[column].unique())
        for name in sorted(set(statement.rows[column].drop_nulls().unique()) - known)[:_MOST_NAMED]:
            yield f"The statement's {column} {name!r} has no line in the period.{nearest(name, known)}"
    lacks = pl.col("dated_by"), pl.col("position").is_null().cast(pl.Int8)
    coarse = statement.rows.drop_nulls("item").filter(pl.any_horizontal(x > x.min().over("item") for x in lacks))
    for code, row in coarse.unique("item", keep="first", maintain_order=True).select("code", "row").iter_rows():
        yield f"Row {row} has a coarser time than other rows of {code!r}, or no position. All are summed to its level."


def _day_notes(warehouse: Warehouse, days: Sequence[date], chosen: Chosen, version: str | None) -> Iterator[str]:
    if lacking := [day for day in days if day not in chosen]:
        yield f"There are no lines of ours for {describe_days(lacking)}: not {'labelled' if version else 'published'}."
    if version is None and (stale := warehouse.state.stale_days(days)):
        yield f"Stale, so compared as last settled: {describe_days(stale)}. Run: nysettle settle --stale"
