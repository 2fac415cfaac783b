"""The checks that charges declare, and the one on the names that users give to theirs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from nysettle.market.findings import Finding, finding
from nysettle.market.inputs import Inputs
from nysettle.market.options import Options, Scope
from nysettle.tariff.declarations import Charge, call
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.schedules import fold_charge, folded_charge
from nysettle.tariff.registry import DayRules, days_of, tariff
from nysettle_schemas.tables import STORED_TABLES


def charge_findings(inputs: Inputs, book: Book, rules: Mapping[date, DayRules], options: Options) -> Iterator[Finding]:
    return (found for _, found in findings_by_charge(inputs, book, rules, options))


def findings_by_charge(
    inputs: Inputs, book: Book, rules: Mapping[date, DayRules], options: Options
) -> Iterator[tuple[Charge, Finding]]:
    given = {**inputs.frames, "book": book, "estimate": options.estimate, "scope": options.scope}
    for charge, days in days_of(rules, Charge).items():
        found = call(charge.checks, given) if charge.checks else []
        if charge.own_names:
            found = [*found, *_own_names(charge, inputs, options.scope), *_plugins_names(charge, inputs, rules)]
        for each in found:
            failures = {day: text for day, text in each.failures.items() if day in days}
            checked = set(days).intersection(days if each.days is None else each.days)
            doubts = each.doubts.filter(pl.col("market_day").is_in(days)) if each.doubts.height else each.doubts
            yield charge, replace(each, failures=failures, days=checked, doubts=doubts)


def is_taken(name: pl.Expr) -> pl.Expr:
    """True for a built-in charge's name, in any case or spacing."""
    taken = [fold_charge(each) for each in tariff().taken_names]
    return folded_charge(name).is_in(taken)


def _plugins_names(charge: Charge, inputs: Inputs, rules: Mapping[date, DayRules]) -> Iterator[Finding]:
    (table,) = charge.about
    tariffs = {used.tariff for used in rules.values()}
    if theirs := {fold_charge(rule.name): rule.plugin for each in tariffs for rule in each.rules if rule.plugin}:
        rows = inputs.frames[table].with_columns(
            plugin=folded_charge(pl.col("charge")).replace_strict(theirs, default=None)
        )
        yield finding(
            f"{table}_leave_plugins_their_names",
            "refused",
            rows.drop_nulls("plugin"),
            pl.format("'{}' (ingest {}, row {}), as in the plugin '{}'", "charge", "ingest", "row", "plugin"),
            f"A row of the {table} table has the name of a plugin's charge: {{}}. "
            "Retract it, and ingest it under another name.",
        )


def _own_names(charge: Charge, inputs: Inputs, scope: Scope) -> Iterator[Finding]:
    """`ingest` refuses these too, but a charge may be declared after the rows came."""
    (table,) = charge.about
    recoveries = [fold_charge(name) for name in STORED_TABLES[table].columns()["charge"].stands_for]
    taken, recovery = (
        inputs.frames[table].filter(is_taken(pl.col("charge"))),
        folded_charge(pl.col("charge")).is_in(recoveries),
    )
    row = pl.format("'{}' (ingest {}, row {})", "charge", "ingest", "row")
    yield finding(
        f"{table}_have_their_own_names",
        "refused",
        taken.filter(~recovery),
        row,
        f"A row of the {table} table has the name of a built-in charge: {{}}. Ingest it again under another name.",
    )
    if recoveries and scope == "market":
        yield finding(
            "recoveries_are_worked_out",
            "refused",
            taken.filter(recovery),
            row,
            f"In market scope these costs are worked out, so rows of the {table} table would bill them twice: {{}}. "
            "Settle in portfolio scope, or retract those rows.",
        )
