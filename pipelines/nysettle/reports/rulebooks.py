"""A period whose days were settled under both rulebooks has some charges on only some of its days."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date

from nysettle.market.calendar import describe_days
from nysettle.warehouse.versions import Chosen


def mixed_rulebooks(days: Mapping[str, Collection[date]]) -> str | None:
    """From each rulebook's days."""
    if len(days) < 2:
        return None
    parts = " and ".join(f"{describe_days(some)} under {rulebook}" for rulebook, some in sorted(days.items()))
    return f"The days were settled under two rulebooks: {parts}. To make them one, settle again with --tariff."


def rulebook_notes(chosen: Chosen) -> list[str]:
    days: dict[str, list[date]] = defaultdict(list)
    for day, published in chosen.items():
        days[published.version.options.tariff].append(day)
    return [note] if (note := mixed_rulebooks(days)) else []
