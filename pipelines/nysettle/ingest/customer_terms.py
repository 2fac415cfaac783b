"""A customer has one position at a time. These find the rows whose dates say otherwise, or will not do as they say."""

from collections.abc import Mapping

import polars as pl

from nysettle.ingest.faults import faults
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, ONE_DAY

_FIRST, _LAST, _END = pl.col("first"), pl.col("last"), pl.col("end_date")


def _terms(rows: pl.DataFrame) -> pl.DataFrame:
    """Of the customers who have several rows."""
    rows = rows.filter(pl.len().over("customer") > 1)
    return rows.with_columns(first=pl.col("start_date").fill_null(FIRST_DAY), last=_END.fill_null(LAST_DAY))


def two_positions(rows: pl.DataFrame, names: Mapping[int, str]) -> pl.DataFrame:
    """Faults where a row starts before another position's has reached its end date. One with no end only moves on."""
    furthest = _END.cum_max() == _END
    others = {
        f"other_{name}": pl.when(furthest).then(name).forward_fill().shift().over("customer")
        for name in ("file", "row", "position", "end_date")
    }
    later = _terms(rows).sort("first", "file", "row").with_columns(**others)
    later = later.filter(pl.col("other_end_date") >= _FIRST, pl.col("position") != pl.col("other_position"))
    swapped = {name: f"other_{name}" for name in ("file", "row", "position")}
    both = pl.concat([later, later.rename(swapped | {other: name for name, other in swapped.items()})[later.columns]])
    name = pl.col("other_file").replace_strict(names, return_dtype=pl.String)
    cause = pl.format(
        "customer '{}' is on '{}' here, and on '{}' in row {}{}, on some of the same days. A customer has one position "
        "at a time. End the earlier row on the day before the later one starts.",
        *("customer", "position", "other_position", "other_row"),
        pl.when(pl.col("file") == pl.col("other_file")).then(pl.lit("")).otherwise(" of " + name),
    )
    return faults(both, "", cause)


def surprises(before: pl.DataFrame, after: pl.DataFrame, ingest: int) -> pl.DataFrame:
    """The `file`, `row` and `detail` of each row of `ingest` that an open row undoes. The rest are stored rows."""
    new = pl.col("ingest") == ingest
    rows = _terms(after.filter(new.any().over("customer")))
    return pl.concat([_returns(rows, ingest), _overridden(rows.filter(new), rows.filter(~new), before)])


def _returns(rows: pl.DataFrame, ingest: int) -> pl.DataFrame:
    """When a row ends, an earlier one that is still open counts again."""
    ended = rows.sort("first").filter(_LAST.cum_max().over("customer") > _LAST).with_columns(next=_LAST + ONE_DAY)
    then = ended.join(rows, on="customer", suffix="_then").filter(pl.col("next").is_between("first_then", "last_then"))
    then = then.filter(pl.col("first_then") == pl.col("first_then").max().over("customer", "first"))
    # Another loss factor for a while is meant to end.
    meant = (pl.col("position") == pl.col("position_then")) & pl.col("loss_factor").ne_missing(
        pl.col("loss_factor_then")
    )
    own = pl.col("ingest") == ingest
    found = then.filter(pl.col("first_then") < _FIRST, ~meant, own | (pl.col("ingest_then") == ingest))
    return found.select(
        *(pl.when(own).then(name).otherwise(f"{name}_then").alias(name) for name in ("file", "row")),
        detail=pl.format(
            "customer '{}' is on '{}' again from {}, since its row {} is still in force. If it has left, ingest that "
            "row again with an end_date. If it does return, add a row that starts then.",
            *("customer", "position_then", "next", _called("start_date_then")),
        ),
    )


def _overridden(new: pl.DataFrame, old: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    """A row that was meant to correct or end a stored one, and lacks its start date."""
    undated = before.filter(pl.col("start_date").is_null())["customer"].implode()
    new = new.filter(_END.is_not_null() | (pl.col("start_date").is_null() & ~pl.col("customer").is_in(undated)))
    found = new.sort("first").join_asof(
        old.sort("first"), on="first", by="customer", strategy="forward", suffix="_old", check_sortedness=False
    )
    return found.filter(pl.col("start_date_old") <= _LAST).select(
        "file",
        "row",
        detail=pl.format(
            "it has no effect on customer '{}' from {}, since a row of ingest {} starts then, and the later start "
            "counts. To change or end that row, give this one its start_date.",
            *("customer", "start_date_old", "ingest_old"),
        ),
    )


def _called(start: str) -> pl.Expr:
    return pl.format("from {}", start).fill_null("with no start_date")
