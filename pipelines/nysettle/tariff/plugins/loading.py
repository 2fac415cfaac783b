"""Imports one plugin, and checks what it declares."""

import sys
from collections.abc import Sequence
from datetime import date
from importlib.metadata import entry_points
from types import ModuleType

from nysettle.market.errors import NysettleError, nearest
from nysettle.tariff.declarations import Charge, DeclarationError, LineRule
from nysettle.tariff.plugins.guard import FAULTS, MEND, guarded, in_words
from nysettle.tariff.quantities.schedules import fold_charge
from nysettle.tariff.registry import Tariff, tariff
from nysettle.tariff.revisions import Rule

GROUP = "nysettle.charges"
_CUT_DOWN = {"zonal_load", "hourly_zonal_load", "locations"}
"""A day's inputs have only those of their rows that built-in rules need."""


def load_plugin(name: str, others: Sequence[Charge]) -> list[Charge]:
    """Its charges, which must fit beside those of the `others`. Raises `NysettleError`, with the cause and the fix."""
    installed = entry_points(group=GROUP)
    match list(installed.select(name=name)):
        case []:
            raise NysettleError(
                f"The plugin {name!r} is not installed.{nearest(name, installed.names)} "
                f"Install it for {sys.executable}, or correct the setting plugins in nysettle.toml."
            )
        case [point]:
            pass
        case several:
            packages = " and ".join(sorted(each.dist.name for each in several if each.dist))
            raise NysettleError(f"The plugin {name!r} is in several packages: {packages}. Uninstall all but one.")
    try:
        return _fitting(name, point.load(), others)
    except DeclarationError as error:
        raise NysettleError(f"The plugin {name!r} cannot be used: {in_words(error)} {MEND}") from error
    except FAULTS as error:
        raise NysettleError(f"The plugin {name!r} cannot be imported: {in_words(error)} {MEND}") from error


def _fitting(plugin: str, target: object, others: Sequence[Charge]) -> list[Charge]:
    built_in = tariff()
    found = vars(target).values() if isinstance(target, ModuleType) else [target]
    rules = {rule for rule in found if isinstance(rule, Rule)}.difference(built_in.rules)
    if not rules:
        raise DeclarationError("It declares no charge. Its entry point must name a module that has one.")
    # As for a user's own names, underscores do not tell two apart.
    owners = {fold_charge(name): "nysettle" for name in (*built_in.newest, *built_in.taken_names)}
    owners |= {fold_charge(other.name): f"the plugin {other.plugin!r}" for other in others}
    charges = []
    for rule in sorted(rules, key=lambda rule: rule.name):
        if not isinstance(rule, Charge) or rule.own_names or rule.pool not in built_in.rules:
            raise DeclarationError(
                f"It declares {rule.name!r}, and a plugin may have no pool, hand-back or own_names of its own."
            )
        if owner := owners.get(fold_charge(rule.name)):
            raise DeclarationError(f"The name {rule.name!r} is taken by {owner}. Give the charge another.")
        if type(rule.revision) is not int or not 0 < rule.revision < 2**31:
            raise DeclarationError(f"The revision of {rule.name!r} must be a whole number from 1.")
        if not all(type(day) is date for day in (rule.since, rule.until)):
            raise DeclarationError(f"The since and until of {rule.name!r} must each be a datetime.date.")
        if not all(isinstance(text, str) for text in (rule.title, rule.section)):
            raise DeclarationError(f"The title and section of {rule.name!r} must be text.")
        if any(isinstance(names, str) for names in (rule.kinds, rule.about, rule.rates_in)):
            raise DeclarationError(f'The kinds, about and rates_in of {rule.name!r} are tuples, such as ("load",).')
        if not rule.about:
            raise DeclarationError(f"The charge {rule.name!r} is about no table, so it would bear on no day.")
        if cut_down := _CUT_DOWN.intersection((*rule.inputs, *rule.about)):
            raise DeclarationError(f"The charge {rule.name!r} reads {min(cut_down)}, which a plugin may not.")
        charges.append(guarded(rule, plugin))
    # The models take longer to import than most commands run, so only a name that no built-in charge has is looked up.
    if not _names(charges) <= _names([rule for rule in built_in.rules if isinstance(rule, Charge)]):
        from nysettle.tariff.names import check_names

        check_names(charges)
    Tariff([*built_in.rules, *charges])
    return charges


def _names(rules: Sequence[LineRule]) -> set[tuple[str, str]]:
    tables = {("table", name) for rule in rules for name in (*rule.own_tables, *rule.about)}
    return tables | {("kind", name) for rule in rules for name in rule.kinds}
