"""What every rule has: its place in the tariff, its revision, and the days that it bears on."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from nysettle.market.options import Rulebook, Scope

ALL: tuple[Rulebook, ...] = ("2008", "current")
CURRENT: tuple[Rulebook, ...] = ("current",)
CURRENT_SINCE = date(2020, 9, 1)
UNVERIFIED = "unverified: this is our understanding of the current tariff, and no invoice has confirmed it"
MST = "Market Services Tariff"
B, J, M = "Services Tariff Attachment B", "OATT Attachment J", "OATT Attachment M"

Revisions = Mapping[str, int]
PluginRevisions = Mapping[str, Revisions]
"""By plugin, those of its charges."""
FORMAT_1_RULES: Revisions = dict.fromkeys(
    (
        *("lbmp", "tuc", "replacement", "curtailment_guarantee", "tcc", "outage", "residual", "congestion_rent"),
        *("posted_prices", "bus_prices", "zone_prices", "scarcity_prices", "proxy_prices", "hourly_prices"),
        *("scheduling", "metering", "rounding", "residual_pool"),
    ),
    1,
)
"""What format 1's release settled with. Its versions record no revisions, so this record never changes."""


@dataclass(frozen=True)
class DayContents:
    """All that decides which rules bear on a day. A version keeps it, so the log alone shows what is stale."""

    tables: frozenset[str]
    """The input tables that have rows, and `unpaid_rights` if a right that is no TCC is in force."""
    kinds: frozenset[str] | None
    """The kinds of the positions in force; None if they were not recorded."""
    scope: Scope
    rulebook: Rulebook = "2008"


@dataclass(frozen=True, kw_only=True, eq=False)
class Rule:
    name: str
    section: str
    sentence: str
    revision: int
    """Raised with any change that can move a published figure. The days that it bears on then become stale."""
    about: tuple[str, ...] = ()
    """It bears on the days that have rows in any of these tables."""
    kinds: tuple[str, ...] = ()
    """If given, only on those with a position of one of these kinds."""
    rulebooks: tuple[Rulebook, ...] = ALL
    since: date = date.min
    until: date = date.max
    plugin: str = ""
    """The entry point that it came through, unless it is built in."""

    @property
    def unverified(self) -> bool:
        """True for a built-in rule of the current rulebook alone, whose text was not at hand."""
        return self.rulebooks == CURRENT and not self.plugin

    def bears_on(self, contents: DayContents) -> bool:
        held = not self.kinds or contents.kinds is None or not contents.kinds.isdisjoint(self.kinds)
        return held and contents.rulebook in self.rulebooks and not contents.tables.isdisjoint(self.about)


def beyond_format_1(revisions: Revisions) -> dict[str, int]:
    return {name: revision for name, revision in revisions.items() if FORMAT_1_RULES.get(name) != revision}


def revision_changes(before: Revisions, after: Revisions) -> dict[str, str]:
    """Each rule that differs, with the change in words.

    >>> revision_changes({"tcc": 1, "lbmp": 1}, {"tcc": 2, "lbmp": 1, "fee": 1})
    {'fee': 'fee is new', 'tcc': 'tcc revision 1 to 2'}
    """

    def change(name: str) -> str:
        if name in before and name in after:
            return f"{name} revision {before[name]} to {after[name]}"
        return f"{name} is {'new' if name in after else 'gone'}"

    return {name: change(name) for name in sorted({*before, *after}) if before.get(name) != after.get(name)}
