"""A rule about a misspelt table or kind would bear on no day, and so would never be missed."""

from collections.abc import Iterable

from nysettle.market.errors import nearest
from nysettle.tariff.declarations import DeclarationError, HandBack, LineRule
from nysettle_schemas.book import POSITION_KINDS
from nysettle_schemas.tables import settled_tables


def check_names(rules: Iterable[LineRule]) -> None:
    for rule in rules:
        named, tables = (*rule.own_tables, *rule.about), settled_tables(market_scope=isinstance(rule, HandBack))
        for what, names, known in (("input table", named, tables), ("kind", rule.kinds, POSITION_KINDS)):
            if unknown := [name for name in names if name not in known]:
                raise DeclarationError(
                    f"The charge {rule.name!r} names {unknown[0]!r}, which is no {what} that it can be settled from."
                    + nearest(unknown[0], known)
                )
