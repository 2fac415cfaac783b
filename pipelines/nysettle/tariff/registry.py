"""Finds every declared rule, and says which of them a day is settled with."""

import pkgutil
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache, lru_cache
from importlib import import_module
from typing import TypeVar

from nysettle.tariff import charges, pools, rights
from nysettle.tariff.declarations import Charge, DeclarationError, HandBack, LineRule
from nysettle.tariff.lines import ROUNDING
from nysettle.tariff.prices import rules as price_rules
from nysettle.tariff.quantities import rules as quantity_rules
from nysettle.tariff.revisions import FORMAT_1_RULES, DayContents, PluginRevisions, Revisions, Rule
from nysettle.tariff.segments import PARTS_OF_A_LINE

_Kind = TypeVar("_Kind", bound=Rule)
_KEPT_NAMES = ("not_settled",)
"""`reconcile`'s word for no charge."""
_PLACES = {name: place for place, name in enumerate(FORMAT_1_RULES)}


@dataclass(frozen=True)
class DayRules:
    """The rules of one settlement of a day."""

    contents: DayContents
    revisions: Revisions
    rules: tuple[Rule, ...]
    """Where a revision is no longer declared, its rule's present one stands in."""
    plugins: PluginRevisions
    tariff: "Tariff" = field(compare=False)
    """What they were chosen from: the built-in rules, and any plugins' charges."""

    @property
    def lost(self) -> list[str]:
        declared = {(rule.name, rule.revision) for rule in self.rules}
        whose = {name: f" (plugin {plugin!r})" for plugin, charges in self.plugins.items() for name in charges}
        lost = ((name, n) for name, n in self.revisions.items() if (name, n) not in declared)
        return [f"revision {n} of {name}{whose.get(name, '')}" for name, n in lost]


class Tariff:
    def __init__(self, rules: Iterable[Rule]) -> None:
        self.rules = sorted(set(rules), key=lambda rule: (_place(rule), rule.rulebooks))
        self.newest = {rule.name: rule for rule in self.rules}
        self._bearing = lru_cache(256)(self._find_bearing)
        _check(self.rules)

    @property
    def editions(self) -> list[Rule]:
        """The newest revision of each rule in each rulebook."""
        return list(dict.fromkeys({(rule.name, book): rule for rule in self.rules for book in rule.rulebooks}.values()))

    @property
    def line_rules(self) -> list[LineRule]:
        """The newest revision of each rule that makes lines."""
        return [rule for rule in self.newest.values() if isinstance(rule, LineRule)]

    @property
    def built_in(self) -> dict[str, LineRule]:
        """By the name that its lines have. A plugin's charges count, where it is on."""
        return {rule.name: rule for rule in self.line_rules if not rule.own_names}

    @property
    def taken_names(self) -> set[str]:
        """What a user may not call a charge of her own."""
        return {*self.built_in, *_KEPT_NAMES}

    def now(self, day: date, contents: DayContents) -> DayRules:
        """What the day would be settled with: each rule's highest revision that has begun, if that bears on it."""
        begun = {rule.name: rule for rule in self.rules if rule.since <= day and contents.rulebook in rule.rulebooks}
        chosen = {
            rule.name: rule for rule in self._bearing(contents) if begun.get(rule.name) is rule and day <= rule.until
        }
        used = {rule.pool for rule in chosen.values() if isinstance(rule, Charge)}
        rules = tuple(rule for rule in chosen.values() if _follows(rule, used))
        plugins: dict[str, dict[str, int]] = {}
        for rule in (rule for rule in rules if rule.plugin):
            plugins.setdefault(rule.plugin, {})[rule.name] = rule.revision
        return DayRules(contents, {rule.name: rule.revision for rule in rules}, rules, plugins, self)

    def then(self, day: date, contents: DayContents, recorded: Revisions | None) -> DayRules:
        """What a version was settled with."""
        revisions = self.recorded(contents, recorded)
        stand_ins = {rule.name: rule for rule in self.now(day, contents).rules}
        exact = {
            rule.name: rule
            for rule in self.rules
            if revisions.get(rule.name) == rule.revision and contents.rulebook in rule.rulebooks
        }
        found = stand_ins | exact
        rules = tuple(found[name] for name in self.newest if name in revisions and name in found)
        return DayRules(contents, revisions, rules, {}, self)

    def recorded(self, contents: DayContents, revisions: Revisions | None) -> Revisions:
        """A version's revisions. Format 1's release recorded none, and had one of each."""
        if revisions is not None:
            return revisions
        released = [rule for rule in self._bearing(contents) if rule.name in FORMAT_1_RULES]
        used = {rule.pool for rule in released if isinstance(rule, Charge)}
        return {rule.name: FORMAT_1_RULES[rule.name] for rule in released if _follows(rule, used)}

    def _find_bearing(self, contents: DayContents) -> list[Rule]:
        """Whatever their dates. A rule that closes the books is here whether or not its pool is used."""

        def bears(rule: Rule) -> bool:
            if isinstance(rule, pools.Pool | HandBack):
                return contents.scope == "market" and contents.rulebook in rule.rulebooks
            return rule is ROUNDING or rule.bears_on(contents)

        return list(filter(bears, self.rules))


def _place(rule: Rule) -> tuple[int, str, int]:
    return _PLACES.get(rule.name, len(_PLACES)), rule.name, rule.revision


def _follows(rule: Rule, used: set[pools.Pool]) -> bool:
    """Pools, hand-backs and rounding bear on a day only through its charges."""
    pool = rule.pool if isinstance(rule, HandBack) else rule
    return pool in used if isinstance(pool, pools.Pool) else rule is not ROUNDING or bool(used)


def _check(rules: list[Rule]) -> None:
    declared = Counter((rule.name, rule.revision, rulebook) for rule in rules for rulebook in rule.rulebooks)
    for (name, revision, _), count in declared.items():
        if count > 1:
            raise DeclarationError(f"Revision {revision} of {name!r} is declared twice. Rename one, or raise it.")
    newest = {(rule.name, rulebook): rule for rule in rules for rulebook in rule.rulebooks}
    taken = Counter(
        (rule.pool, rulebook, market, part)
        for (_, rulebook), rule in newest.items()
        if isinstance(rule, HandBack)
        for market, parts in rule.money.items()
        for part in parts
    )
    for (name, rulebook), rule in newest.items():
        if not isinstance(rule, Charge) or rule.pool is pools.ISO:
            continue
        if any(taken[rule.pool, rulebook, market, part] != 1 for market in rule.markets for part in PARTS_OF_A_LINE):
            raise DeclarationError(
                f"The charge {name!r} pays into {rule.pool.name}, whose money is not all handed back exactly once. "
                "Declare a hand_back for it, or name another pool."
            )


def days_of(by_day: Mapping[date, DayRules], kind: type[_Kind]) -> dict[_Kind, list[date]]:
    """Each rule of a kind that a batch uses, with its days, in the tariff's order."""
    found: dict[_Kind, list[date]] = {}
    for day, used in by_day.items():
        for rule in used.rules:
            if isinstance(rule, kind):
                found.setdefault(rule, []).append(day)
    return dict(sorted(found.items(), key=lambda item: _place(item[0])))


def declared_rules() -> Iterator[Rule]:
    files = (import_module(f"{charges.__name__}.{file.name}") for file in pkgutil.iter_modules(charges.__path__))
    yield ROUNDING
    for module in (price_rules, quantity_rules, rights, pools, *files):
        for rule in vars(module).values():
            if isinstance(rule, Rule):
                yield from (rule, rule.pool) if isinstance(rule, LineRule) else (rule,)


@cache
def _load() -> Tariff:
    return Tariff(declared_rules())


def tariff() -> Tariff:
    """The built-in rules alone. A warehouse's, with its plugins, is `state.plugins.tariff`."""
    return _load()
