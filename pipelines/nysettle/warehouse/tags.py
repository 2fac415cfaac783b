"""Joins positions' tags to their lines, each as of the line's day."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import polars as pl

from nysettle.market.errors import UsageError, listed, nearest
from nysettle.warehouse.replaced_rows import in_force
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.closing import Tags

UNTAGGED = "(none)"


def stored_tags(warehouse: Warehouse) -> pl.DataFrame:
    """The rows of the tags table that now count."""
    return Resolver(warehouse.root, warehouse.state.live_ingests()).counted(Tags.sql_name())


def with_tags(lines: pl.DataFrame, tags: pl.DataFrame, columns: Mapping[str, str]) -> pl.DataFrame:
    """Adds each of `columns`, with the value of the tag that it maps to, or null. No line is added or lost.

    `lines` have `position` and `market_day`.
    """
    days, keys = lines.select("market_day").unique(), ["market_day", "position"]
    for column, tag in columns.items():
        values = in_force(tags.filter(tag=tag), Tags.keys(), days).select(*keys, pl.col("value").alias(column))
        lines = lines.join(values, on=keys, how="left", validate="m:1", maintain_order="left")
    return lines


@dataclass(frozen=True)
class Tagging:
    """What `--by` and `--tag` ask for."""

    tags: pl.DataFrame
    by: tuple[str, ...]
    only: Mapping[str, tuple[str, ...]]
    """A line must have one of the values of each tag. An empty value stands for no such tag."""

    @property
    def columns(self) -> list[str]:
        return [f"tag_{name}" for name in self.by]

    @property
    def described(self) -> str:
        """The filter, for a document's heading."""
        values = {name: " or ".join(value or UNTAGGED for value in some) for name, some in self.only.items()}
        return ", ".join(f"{name} = {some}" for name, some in values.items())

    def applied(self, lines: pl.DataFrame) -> pl.DataFrame:
        """The lines that pass the filter, with `columns` added."""
        for name, values in self.only.items():
            tagged = with_tags(lines, self.tags, {"_tag": name})
            lines = tagged.filter(pl.col("_tag").fill_null("").is_in(values)).drop("_tag")
        return with_tags(lines, self.tags, dict(zip(self.columns, self.by, strict=True)))


def choose_tags(warehouse: Warehouse, by: Iterable[str] = (), only: Iterable[str] = ()) -> Tagging:
    """`only` has pairs such as `book=hedges`. A name or value that the table lacks is a slip, and is refused."""
    tags, wanted = stored_tags(warehouse), dict[str, tuple[str, ...]]()

    def known(word: str, among: pl.Series, what: str) -> str:
        if word not in (words := sorted(among.drop_nulls().unique())):
            there = f" There are: {listed(words)}." if words else " Ingest a tags table: nysettle template tags"
            raise UsageError(f"There is no {what} {word!r}.{nearest(word, words) or there}")
        return word

    for pair in only:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise UsageError(f"The tag {pair!r} has no value. Write it as NAME=VALUE, such as book=hedges.")
        name = known(name.lower(), tags["tag"], "tag")
        value = value and known(value, tags.filter(tag=name)["value"], f"position whose {name} is")
        wanted[name] = (*wanted.get(name, ()), value)
    return Tagging(tags, tuple(dict.fromkeys(known(name.strip().lower(), tags["tag"], "tag") for name in by)), wanted)
