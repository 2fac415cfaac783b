"""Her plants, loads and trades, each by itself; and totals by tag."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import duckdb
import polars as pl

from nysettle.documents.page import Figure
from nysettle.documents.totals import with_total
from nysettle.reports.assets.figures import WHO, Assets
from nysettle.reports.period.charts import PARTS, across, largest
from nysettle.reports.tag_queries import totals_by_tag
from nysettle.warehouse.tags import UNTAGGED, Tagging

_MOST_ROWS, _MOST_HOURS, _MOST_BARS = 500, 10, 12
_KINDS = {
    "generator": "Plants",
    "storage": "Storage",
    "load": "Loads",
    "import": "Imports",
    "export": "Exports",
    "virtual_supply": "Virtual supply",
    "virtual_load": "Virtual load",
    "bilateral": "Bilaterals",
    "hub": "Trading hubs",
}
Row = dict[str, Any]


@dataclass(frozen=True)
class Kind:
    title: str
    count: int
    total_usd: Decimal
    rows: list[Row]
    """The largest, each with its `charges` and `hours`."""
    rest_usd: Decimal


@dataclass(frozen=True)
class Positions:
    kinds: list[Kind]
    worst_hours: list[Row]
    several_holders: bool
    count: int
    unzoned: int


@dataclass(frozen=True)
class ByTag:
    names: str
    totals: pl.DataFrame
    chart: Figure


def positions(connection: duckdb.DuckDBPyConnection, found: Assets) -> Positions | None:
    if found.positions.is_empty():
        return None
    titles = dict(connection.sql("SELECT charge, title FROM charge_types WHERE NOT own_names").fetchall())
    size, kind = pl.col("total_usd").abs(), pl.when(resource="storage").then("resource").otherwise("position_kind")
    rows = found.positions.sort(size, descending=True, maintain_order=True).with_row_index("number")
    rows = rows.with_columns(
        kind=kind, listed=pl.col("number") < _MOST_ROWS, changed_hands=pl.col("position").is_duplicated()
    )
    listed = rows.filter("listed").select(WHO)
    charges = found.charges.with_columns(title=pl.col("charge").replace(titles))
    details = {
        "charges": _by_position(charges.sort(size, descending=True, maintain_order=True), listed),
        "hours": _by_position(found.worst_hours, listed),
    }
    kinds = [
        Kind(
            title,
            some.height,
            some.select(pl.sum("total_usd")).item(),
            [
                row | {name: of[tuple(row[key] for key in WHO)] for name, of in details.items()}
                for row in some.filter("listed").to_dicts()
            ],
            some.filter(~pl.col("listed")).select(pl.sum("total_usd")).item(),
        )
        for name, title in _KINDS.items()
        if not (some := rows.filter(kind=name)).is_empty()
    ]
    return Positions(
        kinds,
        found.worst_hours.filter(pl.col("cost_usd") > 0).head(_MOST_HOURS).to_dicts(),
        several_holders=rows["participant"].n_unique() > 1,
        count=rows.height,
        unzoned=rows.filter(pl.col("zone").is_null(), pl.col("position_kind") != "bilateral").height,
    )


def _by_position(rows: pl.DataFrame, listed: pl.DataFrame) -> Mapping[tuple[str, ...], list[Row]]:
    found = defaultdict(list)
    for row in rows.join(listed, on=WHO, how="semi", maintain_order="left").to_dicts():
        found[tuple(row[key] for key in WHO)].append(row)
    return found


def by_tag(connection: duckdb.DuckDBPyConnection, tagging: Tagging | None) -> ByTag | None:
    if not tagging or not tagging.by or (rows := connection.sql(totals_by_tag(tagging)).pl()).is_empty():
        return None
    amounts = {"total_usd": "Owed, $", **{f"{part.lower()}_usd": part for part in PARTS}}
    amounts["energy_mwh"] = "Net MWh bought"
    # By place, since a tag's name could be read as a pattern.
    tags = {f"tag {place}": pl.nth(place) for place in range(len(tagging.by))}
    sums = rows.group_by(**tags).agg(pl.col(*amounts).sum()).rename(amounts)
    sums = sums.sort(-pl.col("Owed, $"), *tags).with_columns(pl.col(*tags).fill_null(UNTAGGED))
    bars = sums.select(pl.concat_str(list(tags), separator=", "), *amounts.values())
    table = with_total(largest(sums, pl.col("Owed, $"), _MOST_ROWS), list(amounts.values()))
    table = table.with_columns(pl.col("Net MWh bought").round(1, "half_away_from_zero").cast(pl.Decimal(38, 1)))
    table.columns = [*tagging.by, *amounts.values()]
    chart = across(largest(bars, pl.col("Owed, $"), _MOST_BARS), PARTS, net="Owed, $")
    return ByTag(" and ".join(tagging.by), table, chart)
