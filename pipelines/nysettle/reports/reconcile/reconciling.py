"""From a statement and a period to its matches, differences, claims and tie-out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Literal

import polars as pl

from nysettle.documents.totals import with_total
from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, listed
from nysettle.market.exact import MOMENT, from_integers, to_integers
from nysettle.reports.reconcile import notes as told
from nysettle.reports.reconcile.addressees import addressed, only_for
from nysettle.reports.reconcile.against import match_statements
from nysettle.reports.reconcile.causes import with_causes
from nysettle.reports.reconcile.claims import find_claims, lapsed_disputes
from nysettle.reports.reconcile.finding import charge_names, find_codes, find_statement
from nysettle.reports.reconcile.matching import DIFFERENCES, Matched, match
from nysettle.reports.reconcile.statement import DAILY, MONTHLY, WHOLE, Statement, in_our_terms
from nysettle.reports.reconcile.tie_out import EARLIER, OURS, TieOut, tie_out
from nysettle.reports.rulebooks import rulebook_notes
from nysettle.reports.suggestions import closest
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import Chosen, choose, read_lines
from nysettle.workflows.open_doubts import doubt_notes, open_in
from nysettle.workflows.status import refused_notes
from nysettle_schemas.month_end import NOT_SETTLED

Shown = Literal["lines", "claims", "tie-out"]
_COLUMNS: dict[str, pl.DataType] = {
    **dict.fromkeys(("status", "participant", "position", "market", "charge", "part", "period"), pl.String()),
    "market_day": pl.Date(),
    "hour_start": MOMENT,
    **dict.fromkeys(("ours_mwh", "statement_mwh"), pl.Decimal(18, 4)),
    **dict.fromkeys(("ours_usd", "statement_usd", "change_usd"), pl.Decimal(18, 2)),
    "estimated": pl.Boolean(),
    **dict.fromkeys(("statement_rows", "cause", "code"), pl.String()),
    **dict.fromkeys(("merged", "carried"), pl.Boolean()),
    "claim": pl.String(),
}
_ONLY_FOR_OUR_LINES = ("charge", "part", "estimated", "merged", "carried", "claim")
_AGAINST = {"ours_mwh": "against_mwh", "ours_usd": "against_usd", "only_ours": "only_against"}
_ORDER = ("key_day", "key_hour", "participant", "position", "market", "charge", "part", "code", "group")
_TABLES = ("statements", "billing_codes", "disputes")


@dataclass(frozen=True)
class Reconciliation:
    lines: pl.DataFrame
    """Largest `change_usd` first. It is the statement's amount less the other side's."""
    tie_out: TieOut
    matched: Matched
    """Its `lines` are in the same order."""
    statement: Statement
    about: dict[str, str]
    """What was compared."""
    notes: list[str]
    claims: pl.DataFrame | None = None
    """None between two statements."""
    chosen: Chosen = field(default_factory=dict)

    @property
    def differences(self) -> pl.DataFrame:
        return self.lines.filter(~pl.col("status").is_in(["match", NOT_SETTLED]))

    def not_computed(self) -> pl.DataFrame:
        """By participant and code, what the statement bills and what of it is carried."""
        rows = self.lines.filter(pl.col("carried") | (pl.col("status") == NOT_SETTLED))
        sums = rows.group_by("participant", "code").agg(pl.sum("statement_usd"), carried_usd=pl.sum("ours_usd"))
        return sums.sort("participant", "code")

    def summary(self) -> pl.DataFrame:
        """By participant. `statement_usd` is the sum of the other amounts."""
        names, status = _AGAINST if self.claims is None else {}, pl.col("status")
        counts = {name: (status == name).sum() for name in (names.get(s, s) for s in ("match", *DIFFERENCES))}
        amounts = {name: pl.sum(name) for name in (names.get("ours_usd", "ours_usd"), "statement_usd", "change_usd")}
        if NOT_SETTLED in self.lines["status"]:
            amounts["not_settled_usd"] = pl.col("statement_usd").filter(status == NOT_SETTLED).sum()
        sums = self.lines.group_by("participant").agg(**counts, **amounts)
        return with_total(sums.sort(-pl.col("change_usd").abs(), "participant"), [*counts, *amounts])

    def shown(self, what: Shown) -> pl.DataFrame:
        if what == "tie-out":
            return self.tie_out.frame()
        return self.claims if what == "claims" and self.claims is not None else self.lines


def reconcile_statement(
    warehouse: Warehouse,
    days: Sequence[date],
    name: str,
    codes: Path | None,
    tolerance: Decimal,
    participant: str | None,
    version: str | None,
) -> Reconciliation:
    """`name` is a file's or a stored statement's."""
    chosen, state = choose(warehouse.state, days, version), warehouse.state
    written, notes = find_statement(warehouse, name)
    everyone = to_integers(read_lines(warehouse, chosen.values()))
    charges = charge_names(warehouse, everyone)
    meanings = find_codes(warehouse, codes, list(charges), set(written["code"].unique()))
    whole = in_our_terms(written, meanings, days, list(charges))
    statement, ours = addressed(whole, everyone, participant)
    matched = match(statement, ours, int(tolerance * 100), list(charges))
    no_quantity = [name for name, has_quantity in charges.items() if not has_quantity]
    matched = _with_causes(matched, tolerance, no_quantity, [day for day in days if day not in chosen])
    names = {*written["statement"].drop_nulls().unique(), name, Path(name).name, Path(name).stem}
    disputes = Resolver(warehouse.root, state.live_ingests()).counted("disputes")
    disputes = disputes.with_columns(own=pl.col("statement").is_in(names))
    claims, members = find_claims(matched, days, disputes, warehouse.settings.calendar, version)
    matched = replace(matched, lines=matched.lines.join(members, on="group", how="left", maintain_order="left"))
    notes += [*told.statement_notes(statement, whole.rows.height), *told.name_notes(statement, everyone, ours)]
    notes += [*told.merge_notes(matched), *told.day_notes(state, days, chosen, version)]
    notes += doubt_notes(open_in(state, chosen), set(ours["participant"].unique()))
    notes += [*rulebook_notes(chosen), *refused_notes(warehouse, _TABLES)]
    notes += lapsed_disputes(disputes, claims, days)
    total = tie_out(statement, matched.lines, ours["total_usd"], OURS)
    about = _about(days, name, tolerance) | {"Version": version or "the latest"}
    lines = _as_published(matched, days, _COLUMNS)
    return Reconciliation(lines, total, matched, statement, about, notes, claims, chosen)


def compare_statements(
    warehouse: Warehouse,
    days: Sequence[date],
    name: str,
    codes: Path | None,
    tolerance: Decimal,
    participant: str | None,
    against: str,
) -> Reconciliation:
    """What changed from the statement `against` to the statement `name`. No day need be published."""
    found = [find_statement(warehouse, each) for each in (name, against)]
    charges = list(charge_names(warehouse, to_integers(read_lines(warehouse, []))))
    meanings = find_codes(warehouse, codes, charges, {code for rows, _ in found for code in rows["code"].unique()})
    wholes = [in_our_terms(rows, meanings, days, charges, any_code=True) for rows, _ in found]
    statement, earlier = (whole if participant is None else only_for(whole, participant) for whole in wholes)
    if participant is not None and statement.rows.is_empty() and earlier.rows.is_empty():
        known = {name for whole in wholes for name in whole.rows["participant"].unique()}
        raise UsageError(f"Neither statement has a participant {participant!r}.{closest(participant, known)}")
    matched = _with_causes(match_statements(statement, earlier, int(tolerance * 100)), tolerance, [], [])
    notes = [*found[0][1], *found[1][1], *told.statement_notes(statement, wholes[0].rows.height)]
    notes += [*told.statement_notes(earlier, wholes[1].rows.height, "the other statement")]
    notes += refused_notes(warehouse, _TABLES)
    if unknown := list(dict.fromkeys(map(repr, (*statement.unknown, *earlier.unknown)))):
        notes.append(
            f"These are not billing codes, so they keep the sign that they are written with: {listed(unknown)}."
        )
    columns = {name: dtype for name, dtype in _COLUMNS.items() if name not in _ONLY_FOR_OUR_LINES}
    lines = _as_published(matched, days, columns).rename(_AGAINST, strict=False)
    total = tie_out(statement, matched.lines, earlier.rows["total_usd"], EARLIER)
    lines, about = lines.with_columns(pl.col("status").replace(_AGAINST)), _about(days, name, tolerance)
    return Reconciliation(lines, total, matched, statement, about | {"Against": against}, notes)


def _about(days: Sequence[date], name: str, tolerance: Decimal) -> dict[str, str]:
    return {"Period": describe_days(days), "Statement": name, "Tolerance": f"{tolerance:.2f}"}


def _with_causes(
    matched: Matched, tolerance: Decimal, no_quantity: Sequence[str], unpublished: Sequence[date]
) -> Matched:
    lines = with_causes(matched.lines, int(tolerance * 100), no_quantity, unpublished)
    change, order = pl.col("change_usd"), [name for name in _ORDER if name in lines]
    # The lines are wide, so only their places are sorted. Exact matches, which are most, keep the statement's order.
    places = lines.lazy().with_row_index("place")
    unequal = places.filter(change != 0).sort(-change.abs(), *order, nulls_last=True)
    equal, uncomputed = places.filter(change == 0).sort("group"), places.filter(change.is_null()).sort(order)
    ordered = pl.concat(some.select("place") for some in (unequal, equal, uncomputed)).collect()
    return replace(matched, lines=lines[ordered["place"]])


def _as_published(matched: Matched, days: Sequence[date], columns: dict[str, pl.DataType]) -> pl.DataFrame:
    dated_by, day = pl.col("dated_by"), pl.col("key_day")
    months = {first: f"{first:%Y-%m}" for first in days if first.day == 1}
    period = (
        pl.when(dated_by == MONTHLY)
        .then(day.replace_strict(months, default=None, return_dtype=pl.String))
        .when(dated_by == WHOLE)
        .then(pl.lit(describe_days(days)))
    )
    times = {"period": period, "market_day": pl.when(dated_by <= DAILY).then(day), "hour_start": pl.col("key_hour")}
    return from_integers(matched.lines.with_columns(**times), columns)
