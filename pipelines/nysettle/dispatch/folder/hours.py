"""The hours of the market day, and tables by the hour as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np
import polars as pl

from nysettle.auction.files import Read
from nysettle.dispatch.model.programme import Flags, Places
from nysettle.market.calendar import HOUR, NEW_YORK, ONE_DAY, day_start
from nysettle.market.errors import NysettleError, nearest
from nysettle.network.model import Floats
from nysettle.network.tables import stamp


@dataclass(frozen=True)
class Hours:
    day: date

    @cached_property
    def starts(self) -> Places:
        """In seconds since the epoch, as all times are here."""
        return np.arange(day_start(self.day), self.end, HOUR)

    @property
    def end(self) -> int:
        return day_start(self.day + ONE_DAY)

    def __len__(self) -> int:
        return len(self.starts)

    def of(self, seconds: Places) -> Places:
        """The hour that each time is in. The last one stands for all that follows it."""
        return np.asarray(np.minimum((seconds - self.starts[0]) // HOUR, len(self) - 1))

    def own_rows(self, table: Read) -> Read:
        """The rows of this day, with their `hour`, and those for no hour in particular."""
        hour = (pl.col("hour_beginning") - int(self.starts[0])) // HOUR
        rows = table.rows.with_columns(hour=hour).filter(pl.col("hour").is_between(0, len(self) - 1).fill_null(True))
        if rows.is_empty() and len(table.rows):
            when = stamp(table.rows["hour_beginning"][0])
            raise table.error(table.rows["row"][0], f"it is for {when}, and no row is for {self.day}. Correct the day.")
        return Read(table.path, rows, table.present)

    def spread(self, rows: pl.DataFrame, key: str, count: int, value: str) -> Floats:
        """By `key` and hour, with NaN for a gap. A row with no hour fills those that have none of their own."""
        values = np.full((count, len(self)), np.nan)
        standing, timed = rows.filter(pl.col("hour").is_null()), rows.drop_nulls("hour")
        values[standing[key].to_numpy()] = standing[value].to_numpy()[:, None]
        values[timed[key].to_numpy(), timed["hour"].to_numpy()] = timed[value].to_numpy()
        return values

    def refuse_gaps(self, table: Read, gaps: Flags, names: Sequence[str], fix: str) -> None:
        """Names the position's last row before the gap, or else its first."""
        if not gaps.any():
            return
        place, hour = np.argwhere(gaps)[0]
        own = table.rows.filter(position=names[place]).sort("hour", "row")
        near = [*own["row"].head(1), *own.filter(pl.col("hour") < hour)["row"]]
        more = f" {gaps.sum() - 1:,} more hours are missing." * bool(gaps.sum() > 1)
        raise NysettleError(
            f"{table.path}: {f'row {near[-1]}: ' if near else ''}{names[place]} has no row for the hour beginning "
            f"{stamp(int(self.starts[hour]))}. A missing hour is never read as zero: {fix}{more}"
        )


def seconds_of(time: datetime) -> int:
    """A time without an offset is New York's."""
    return int((time if time.tzinfo else time.replace(tzinfo=NEW_YORK)).timestamp())


def as_numbers(table: Read) -> Read:
    """With times as seconds, and figures as the floats that a solver takes."""
    rows = table.rows.with_columns(pl.selectors.decimal().cast(pl.Float64), pl.selectors.datetime().dt.epoch("s"))
    return Read(table.path, rows, table.present)


def numbered(table: Read, names: Sequence[str], file: str, column: str = "position", to: str = "place") -> Read:
    """Adds each row's place among the `names`, which come from another file."""
    if len(unknown := table.rows.filter(~pl.col(column).is_in(names))):
        name = unknown[column][0]
        raise table.error(unknown["row"][0], f"{name} is not in {file}.{nearest(name, names) or ' Add it there.'}")
    place = pl.col(column).replace_strict(names, range(len(names)), return_dtype=pl.Int64)
    return Read(table.path, table.rows.with_columns(place.alias(to)), table.present)


def without_repeats(table: Read, what: str, *keys: str) -> Read:
    """A repeated row counts once, and two that disagree are refused."""
    values = [name for name in table.rows.columns if name != "row"]
    once = Read(table.path, table.rows.unique(values, keep="first", maintain_order=True), table.present)
    once.refuse(~pl.struct(keys).is_first_distinct(), f"{{}} has another {what} above. Keep one of them.", keys[0])
    return once


def figures(rows: pl.DataFrame, column: str, otherwise: float) -> Floats:
    return rows[column].cast(pl.Float64).fill_null(otherwise).to_numpy()
