"""The rows that a file implies in another table: a blotter's positions, and the cost of a list of TCCs.

They give way to the user's own. They are stored again with each ingest that names their file, so that to retract an
earlier one takes none away.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import polars as pl

from nysettle.ingest.intake import FileResult
from nysettle.market.calendar import describe_days
from nysettle.market.errors import listed
from nysettle.warehouse.records import Ingest
from nysettle.warehouse.replaced_rows import in_force
from nysettle_schemas.base import Table
from nysettle_schemas.book import Positions
from nysettle_schemas.rights import TccTrades

_DAY, _FILE = pl.col("market_day"), pl.col("file")
_ORIGIN = {"ingest": pl.Int32, "file": pl.Int32}
_WHAT = ("position", "participant", "kind", "ptid")
_HOLDING: list[str | pl.Expr] = ["tcc", pl.col("holder").str.to_lowercase()]
_MOST_TOLD = 5


def parted(rows: pl.DataFrame, live: Iterable[Ingest]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The stored rows that other tables' files implied, and the user's own."""
    origins = [(ingest.number, file.number) for ingest in live for file in ingest.files if file.from_columns]
    implying = pl.DataFrame(origins, schema=_ORIGIN, orient="row")
    return rows.join(implying, on=list(_ORIGIN), how="semi"), rows.join(implying, on=list(_ORIGIN), how="anti")


def implied_rows(
    table: type[Table], files: Mapping[int, FileResult], made: pl.DataFrame, own: pl.DataFrame
) -> tuple[pl.DataFrame, set[int]]:
    """The rows to store, and the files that imply something new.

    `made` has the table's rows that earlier files implied, and `own` the user's, with those of this ingest.
    """
    given = pl.concat(file.implied for file in files.values() if file.implied is not None)
    rows, new = (_positions if table is Positions else _purchases)(given, files, made, own)
    absent = (pl.lit(None, dtype).alias(name) for name, dtype in table.dtypes().items() if name not in rows)
    return rows.with_columns(absent).select(*table.columns(), "file", "row"), set(new["file"])


def _positions(
    given: pl.DataFrame, files: Mapping[int, FileResult], made: pl.DataFrame, own: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each is in force only on the days for which some blotter has its rows, so that no other day changes."""
    theirs = given.join(own, on="position", how="semi")
    held = in_force(own.join(theirs, on="position", how="semi"), Positions.keys(), theirs.select(_DAY.unique()))
    for (number,), rows in theirs.join(held, on=["position", "market_day"], how="anti").group_by("file"):
        files[number].warnings.append(
            f"{_named(rows['position'])}: your own row in positions is not in force on "
            f"{describe_days(rows['market_day'])}, so that cannot be settled. Correct its dates."
        )
    given = given.join(own, on="position", how="anti")
    earlier = made.join(given, on="position", how="semi")
    earlier = earlier.select("position", market_day=pl.date_ranges("start_date", "end_date")).explode("market_day")
    days = pl.concat([earlier, given.select(earlier.columns)]).unique().sort("position", "market_day")
    spans = days.group_by("position", run=_DAY.to_physical() - pl.int_range(pl.len()), maintain_order=True).agg(
        start_date=_DAY.min(), end_date=_DAY.max()
    )
    origins = given.sort("file", "row", descending=[True, False]).unique("position", keep="first")
    rows = spans.join(origins.select(*_WHAT, "file", "row"), on="position", maintain_order="left")
    return rows.with_columns(requires=pl.lit("none")), given.join(earlier, on=earlier.columns, how="anti")


def _purchases(
    given: pl.DataFrame, files: Mapping[int, FileResult], made: pl.DataFrame, own: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A purchase's id comes from its TCC's, so that a list which is sent again replaces it."""
    bought = own.filter(side="buy")
    for (number,), rows in given.join(bought, on=_HOLDING, how="semi").group_by("file"):
        files[number].warnings.append(f"{_named(rows['tcc'])}: tcc_trades gives the cost, so this price is not used.")
    given = given.join(bought, on=_HOLDING, how="anti").drop_nulls("price_per_mw_period")
    values = [name for name in TccTrades.columns() if name in given]
    lots = pl.when(_FILE.is_in([number for number, file in files.items() if file.sums])).then("row")
    given = given.filter(pl.struct(*values, lots).is_first_distinct()).sort("start_date", "file", "row")
    count = pl.int_range(1, pl.len() + 1).over("tcc")
    trade = pl.when(count == 1).then(pl.format("award:{}", "tcc")).otherwise(pl.format("award {}:{}", count, "tcc"))
    rows = given.with_columns(trade=trade, side=pl.lit("buy")).join(own, on="trade", how="anti").sort("file", "row")
    return rows, rows.join(made, on=list(TccTrades.columns()), how="anti")


def withdrawn_purchases(
    trades: pl.DataFrame, live: Sequence[Ingest], files: Sequence[FileResult], held: Collection[str], number: int
) -> pl.DataFrame:
    """The implied `trades` that would still count after ingest `number`, though nothing now implies them.

    Their TCC is no longer `held`, or the ingest gives its cost anew, in `files` or as the user's own purchase.
    """
    made, _ = parted(trades, live)
    listed_again = (file.implied["tcc"] for file in files if file.implied is not None)
    stands = made.filter(pl.col("tcc").is_in(list(set(held).difference(*listed_again))))
    stands = stands.join(trades.filter(ingest=number, side="buy"), on=_HOLDING, how="anti")
    return made.join(stands, on="trade", how="anti")


def _named(ids: pl.Series) -> str:
    return listed([repr(each) for each in ids.unique().sort()], _MOST_TOLD)
