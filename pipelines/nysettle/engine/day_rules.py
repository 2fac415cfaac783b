"""Which rules each day of a batch is settled with, by what the day holds."""

from collections import defaultdict
from datetime import date

from nysettle.market.frames import distinct
from nysettle.market.inputs import Inputs
from nysettle.market.options import Scope
from nysettle.tariff.names import check_names
from nysettle.tariff.registry import DayRules, Tariff, tariff
from nysettle.tariff.revisions import DayContents
from nysettle.tariff.rights import UNPAID
from nysettle_schemas.tables import settled_tables


def current_rules(inputs: Inputs, scope: Scope, among: Tariff | None = None) -> dict[date, DayRules]:
    """`among` is by default the built-in rules."""
    among = among or tariff()
    check_names(among.line_rules)
    tables, kinds = defaultdict(set), defaultdict(set)
    for table in (*settled_tables(market_scope=scope == "market"), *UNPAID.about):
        for day in inputs.frames[table]["market_day"].rle().struct["value"].unique():
            tables[day].add(table)
    for day, kind in distinct(inputs.positions, "market_day", "kind").iter_rows():
        kinds[day].add(kind)
    return {
        day: among.now(day, DayContents(frozenset(tables[day]), frozenset(kinds[day]), scope, inputs.rulebook))
        for day in inputs.days["market_day"]
    }
