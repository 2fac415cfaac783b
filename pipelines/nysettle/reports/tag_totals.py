"""What `--by` and `--tag` add to a document: subtotals, and a word on what is left out."""

from collections.abc import Collection, Sequence

import polars as pl

from nysettle.documents.totals import with_total
from nysettle.market.errors import listed, nearest
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.tags import UNTAGGED, Tagging, choose_tags
from nysettle.workflows.status import refused_notes
from nysettle_schemas.closing import Tags

_IDS = {
    "positions": ("position", "participant"),
    "tccs": ("tcc", "holder", "expansion"),
    "rent_shares": ("owner",),
    "adjustments": ("position", "participant"),
}
"""Whatever a line may have as its position."""


def tags_asked(warehouse: Warehouse, by: Sequence[str], only: Sequence[str]) -> tuple[Tagging, list[str]]:
    """With warnings on those tags. If none is asked for, the table is not read."""
    if not by and not only:
        return Tagging(pl.DataFrame(schema=Tags.dtypes()), (), {}), []
    tagging = choose_tags(warehouse, by, only)
    return tagging, tag_notes(warehouse, tagging.tags, [*tagging.by, *tagging.only])


def tag_notes(warehouse: Warehouse, tags: pl.DataFrame, names: Collection[str]) -> list[str]:
    """Why lines may lack these tags, or fall into two groups: a refused file, or a slip in an id or a value."""
    if not names:
        return []
    resolver, tags = Resolver(warehouse.root, warehouse.state.live_ingests()), tags.filter(pl.col("tag").is_in(names))
    known = {name for table, columns in _IDS.items() for column in columns for name in resolver.counted(table)[column]}
    notes = refused_notes(warehouse, [Tags.sql_name()])
    if unknown := sorted(set(tags["position"].unique()) - known):
        notes.append(
            f"These have tags, and are no position or TCC: {listed([*map(repr, unknown)])}."
            f"{nearest(unknown[0], filter(None, known))}"
        )
    spellings = tags.drop_nulls("value").group_by("tag", folded=pl.col("value").str.to_lowercase())
    for tag, _, values in spellings.agg(pl.col("value").unique().sort()).sort("tag", "folded").iter_rows():
        if len(values) > 1:
            notes.append(f"The tag {tag} has values that differ only in case, which count apart: {', '.join(values)}.")
    return notes


def filter_remarks(tagging: Tagging) -> list[str]:
    return [f"Filtered to the lines with {tagging.described}. Other lines are left out."] if tagging.only else []


def named_if_untagged(lines: pl.DataFrame, tags: Sequence[str]) -> pl.DataFrame:
    return lines.with_columns(pl.col(tag).fill_null(UNTAGGED) for tag in tags)


def by_tag(lines: pl.DataFrame, tags: Sequence[str], amounts: Sequence[str]) -> pl.DataFrame:
    """The sums of `amounts` for each value of the columns `tags`, then for untagged lines, and then their total."""
    sums = lines.group_by(tags).agg(pl.col(amounts).sum()).sort(tags, nulls_last=True)
    return with_total(named_if_untagged(sums, tags), amounts)
