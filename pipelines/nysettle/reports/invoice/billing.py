"""An invoice's lines. They are sums of published lines, so nothing is rounded again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import polars as pl

from nysettle.documents.totals import with_total
from nysettle.market.calendar import describe_days
from nysettle.reports.billed import Billed, estimate_notes
from nysettle.reports.tag_totals import by_tag, named_if_untagged
from nysettle.tariff.lines import MONEY
from nysettle.warehouse.tags import UNTAGGED, Tagging

_LINE = ["position", "market", "charge"]


@dataclass(frozen=True)
class Section:
    """A part of a monthly invoice."""

    heading: str
    basis: str
    """Its days and labels, or why it has none."""
    lines: pl.DataFrame | None
    """None if it is left out."""


@dataclass(frozen=True)
class Invoice:
    participant: str
    title: str
    basis: str
    """Its days and labels."""
    lines: pl.DataFrame
    versions: pl.DataFrame
    """Which version of each day is billed."""
    tagging: Tagging
    notes: list[str]
    """Warnings."""
    awaited: list[str]
    """Why it is not whole yet: a sentence on each of its gaps that a settle has tried."""
    remarks: list[str] = field(default_factory=list)
    """What is true of a sound invoice too, such as its dates."""
    sections: Sequence[Section] = ()
    weeks: pl.DataFrame | None = None
    """The weekly invoices that a monthly one deducts."""

    @property
    def subtitle(self) -> str:
        return self.basis + f", only {self.tagging.described}" * bool(self.tagging.only)

    @property
    def is_difference(self) -> bool:
        return "change_usd" in self.lines

    def total(self, column: str) -> Decimal:
        return Decimal(self.lines[column].sum())

    @property
    def payable(self) -> Decimal:
        return self.total("change_usd" if self.is_difference else "total_usd")

    @property
    def who_pays(self) -> str:
        if self.versions.is_empty():
            return f"No day is included, so what {self.participant} owes is not known."
        more = self.is_difference and not self.sections and self.payable > 0
        amount = f"${abs(self.payable):,.2f}{' more' * more}{' for these lines' * bool(self.tagging.only)}"
        return (
            f"The ISO pays {self.participant} {amount}."
            if self.payable < 0
            else f"{self.participant} pays the ISO {amount}."
        )

    @property
    def _amounts(self) -> list[str]:
        return [name for name, dtype in self.lines.schema.items() if name.endswith("_usd") and dtype.is_decimal()]

    def totalled(self, section: Section | None = None) -> pl.DataFrame:
        """Its lines or a section's, and their total."""
        return with_total(named_if_untagged(self._lines(section), self.tagging.columns), self._amounts)

    def tag_groups(self, section: Section | None = None) -> Iterator[tuple[str, pl.DataFrame]]:
        """For each set of tags' values, its name and its lines with their total."""
        tags = self.tagging.columns
        for values, lines in self._lines(section).group_by(tags, maintain_order=True) if tags else ():
            named = (f"{tag} = {value or UNTAGGED}" for tag, value in zip(self.tagging.by, values, strict=True))
            yield ", ".join(named), with_total(lines.drop(tags), self._amounts)

    def _lines(self, section: Section | None) -> pl.DataFrame:
        return self.lines if section is None or section.lines is None else section.lines

    def by_tag(self) -> pl.DataFrame | None:
        return by_tag(self.lines, self.tagging.columns, self._amounts) if self.tagging.by else None

    def by_section(self) -> pl.DataFrame:
        """A section that is left out has no amounts."""
        sums = (
            pl.DataFrame({"section": each.heading}).hstack(
                self.lines.clear(1).select(self._amounts) if each.lines is None else each.lines[self._amounts].sum()
            )
            for each in self.sections
        )
        bases = pl.Series("basis", [*(each.basis for each in self.sections), None])
        return with_total(pl.concat(sums, how="vertical_relaxed"), self._amounts).with_columns(bases)


def plain_invoice(billed: Billed, participant: str, tagging: Tagging) -> Invoice:
    """Of one label's versions or the latest, or the true-up between two labels."""
    label, since = billed.label, billed.since
    lines, before = (summed(side, tagging) for side in billed.lines_of(participant))
    versions = versions_of(billed)
    if since is None:
        versions = versions.drop("version_before")
    else:
        lines = true_up(before, lines, tagging)
    return Invoice(
        participant,
        f"{'True-up' if since else 'Invoice'}{' (draft)' * (label is None)} for {participant}",
        described(list(billed.now), label, since),
        lines,
        versions,
        tagging,
        billed.notes([participant]) + estimate_notes(lines),
        awaited_days(billed),
    )


def awaited_days(billed: Billed) -> list[str]:
    days = [day for day in billed.lacking if day in billed.warehouse.state.days]
    return [f"Not included: {describe_days(days)}."] if days else []


def described(days: Sequence[date], label: str | None, since: str | None = None) -> str:
    basis = f"label {label!r}" if label else "the latest versions"
    return f"{describe_days(days, most=31)}, {basis}" + f", since {since!r}" * bool(since)


def versions_of(billed: Billed) -> pl.DataFrame:
    rows = [
        (day, now.version.version, billed.before[day].version.version if day in billed.before else None)
        for day, now in billed.now.items()
    ]
    schema = {"market_day": pl.Date, "version": pl.Int64, "version_before": pl.Int64}
    return pl.DataFrame(rows, schema=schema, orient="row")


def summed(lines: pl.DataFrame, tagging: Tagging) -> pl.DataFrame:
    keys = [*tagging.columns, *_LINE]
    sums = pl.col("billed_mwh", *MONEY, "total_usd").sum(), pl.col("estimated").any()
    return tagging.applied(lines).group_by(keys).agg(sums).sort(keys, nulls_last=_untagged_last(tagging))


def true_up(before: pl.DataFrame, now: pl.DataFrame, tagging: Tagging) -> pl.DataFrame:
    """From two frames that are `summed`."""
    keys = [*tagging.columns, *_LINE]
    earlier = before.select(*keys, before_mwh="billed_mwh", before_usd="total_usd")
    return (
        now.join(earlier, on=keys, how="full", coalesce=True, nulls_equal=True)
        .select(
            *keys,
            pl.col("before_mwh", "billed_mwh", "before_usd", "total_usd").fill_null(0),
            pl.col("estimated").fill_null(False),
        )
        .select(pl.exclude("estimated"), change_usd=pl.col("total_usd") - pl.col("before_usd"), estimated="estimated")
        .sort(keys, nulls_last=_untagged_last(tagging))
    )


def _untagged_last(tagging: Tagging) -> list[bool]:
    return [True] * len(tagging.by) + [False] * len(_LINE)
