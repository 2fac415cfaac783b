"""Which rules each day of a batch is settled with, by what the day holds."""

from collections import defaultdict
from datetime import date

from nysettle.market.errors import nearest
from nysettle.market.frames import distinct
from nysettle.market.inputs import Inputs
from nysettle.market.options import Scope
from nysettle.tariff.declarations import DeclarationError, HandBack
from nysettle.tariff.registry import DayRules, tariff
from nysettle.tariff.revisions import DayContents
from nysettle_schemas.book import POSITION_KINDS
from nysettle_schemas.tables import settled_tables


def current_rules(inputs: Inputs, scope: Scope) -> dict[date, DayRules]:
    _check_names()
    tables, kinds = defaultdict(set), defaultdict(set)
    for table in settled_tables(market_scope=scope == "market"):
        for day in inputs.frames[table]["market_day"].rle().struct["value"].unique():
            tables[day].add(table)
    for day, kind in distinct(inputs.positions, "market_day", "kind").iter_rows():
        kinds[day].add(kind)
    return {
        day: tariff().now(day, DayContents(frozenset(tables[day]), frozenset(kinds[day]), scope, inputs.rulebook))
        for day in inputs.days["market_day"]
    }


def _check_names() -> None:
    """A rule about a misspelt table or kind would bear on no day, and so would never be missed."""
    for rule in tariff().line_rules:
        tables = settled_tables(market_scope=isinstance(rule, HandBack))
        for what, names, known in (("input table", rule.own_tables, tables), ("kind", rule.kinds, POSITION_KINDS)):
            if unknown := [name for name in names if name not in known]:
                raise DeclarationError(
                    f"The charge {rule.name!r} names {unknown[0]!r}, which is no {what} that it can be settled from."
                    + nearest(unknown[0], known)
                )
