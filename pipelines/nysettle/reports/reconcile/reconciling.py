"""From a statement and a period to its matches, differences, claims and tie-out."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl

from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, listed
from nysettle.market.frames import distinct
from nysettle.reports.reconcile import notes as told
from nysettle.reports.reconcile.addressees import addressed, only_for
from nysettle.reports.reconcile.against import match_statements
from nysettle.reports.reconcile.causes import with_causes
from nysettle.reports.reconcile.claims import find_claims, lapsed_disputes
from nysettle.reports.reconcile.finding import charge_names, find_codes, find_statement
from nysettle.reports.reconcile.matching import Matched, match
from nysettle.reports.reconcile.result import Reconciliation
from nysettle.reports.reconcile.statement import in_our_terms
from nysettle.reports.reconcile.tie_out import EARLIER, OURS, tie_out
from nysettle.reports.rulebooks import rulebook_notes
from nysettle.reports.suggestions import closest
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import choose, read_exact_lines
from nysettle.workflows.open_doubts import doubt_notes, open_in
from nysettle.workflows.status import refused_notes

_TABLES = ("statements", "billing_codes", "disputes")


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
    everyone = read_exact_lines(warehouse, chosen.values())
    charges = charge_names(warehouse, everyone)
    meanings = find_codes(warehouse, codes, list(charges), set(written["code"].unique()))
    whole = in_our_terms(written, meanings, days, list(charges))
    names = {*written["statement"].drop_nulls().unique(), name, Path(name).name, Path(name).stem}
    del written  # It is as large as our lines, and the match needs the room.
    statement, ours = addressed(whole, everyone, participant)
    matched = match(statement, ours, int(tolerance * 100), list(charges))
    no_quantity = [name for name, has_quantity in charges.items() if not has_quantity]
    matched = _with_causes(matched, tolerance, no_quantity, [day for day in days if day not in chosen])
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
    holders = distinct(ours, "position", "market_day", "participant", "position_kind")
    return Reconciliation(days, total, matched, statement, about, notes, claims, chosen, holders)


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
    charges = list(charge_names(warehouse, read_exact_lines(warehouse, [])))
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
    total = tie_out(statement, matched.lines, earlier.rows["total_usd"], EARLIER)
    return Reconciliation(days, total, matched, statement, _about(days, name, tolerance) | {"Against": against}, notes)


def _about(days: Sequence[date], name: str, tolerance: Decimal) -> dict[str, str]:
    return {"Period": describe_days(days), "Statement": name, "Tolerance": f"{tolerance:.2f}"}


def _with_causes(
    matched: Matched, tolerance: Decimal, no_quantity: Sequence[str], unpublished: Sequence[date]
) -> Matched:
    return replace(matched, lines=with_causes(matched.lines, int(tolerance * 100), no_quantity, unpublished))
