"""Places times with no offset on the days when the clocks change."""

from collections.abc import Sequence

import polars as pl

from nysettle.ingest.parse.spellings import instants
from nysettle.market.calendar import HOUR

_WALL, _EARLY, _LATE = pl.col("wall"), pl.col("early"), pl.col("late")
_REPEATED = _EARLY != _LATE
_DAY = 24 * HOUR
_AT_TWO = _WALL % _DAY == 2 * HOUR


def starts(
    times: pl.DataFrame, keys: pl.DataFrame, *, irregular: bool, paired: bool = True, lots: bool = False
) -> pl.Series:
    """The instant of each row of `times`, whose file and key are in `keys`; null where nothing says which.

    In the repeated hour, two rows for one key are EDT and then EST, in the direction that the file's times run.
    With `lots`, any hour may have several rows, so that holds only on a day whose other hours have one each.
    """
    if not times.select(_REPEATED.any()).item():
        return times["early"]
    if not paired:
        return times.select(pl.when(~_REPEATED).then(_EARLY)).to_series()
    rows, series = times.hstack(keys), [*keys.columns, "day"]
    rows = rows.with_row_index("index").with_columns(day=_WALL // _DAY)
    repeated = (
        rows.filter(_REPEATED)
        .join(_directions(rows, series), on=series, how="left", nulls_equal=True)
        .sort(pl.col("index").cast(pl.Int64) * pl.col("direction").fill_null(1))
    )
    pair = [*series, "wall"]
    second: pl.Expr = pl.when(pl.len().over(pair) == 2).then(pl.int_range(pl.len()).over(pair) == 1)
    if irregular:
        repeated = repeated.with_columns(falls=(_WALL.diff() < 0).fill_null(False).cum_sum().over(series))
        # A report that runs into the repeated hour, and stops before the clock goes back, has only the first.
        around = rows.filter(~_REPEATED).group_by(series).agg(stops=(_WALL % _DAY < HOUR).all())
        repeated = repeated.join(around, on=series, how="left", nulls_equal=True, maintain_order="left")
        falls = pl.col("falls").max().over(series)
        told = (falls == 1) | ((falls == 0) & pl.col("stops") & (pl.len().over(pair).max().over(series) == 1))
        second = pl.when(told).then(pl.col("falls") == 1).otherwise(second)
    # In a file that was pasted twice, two rows for 01:00 are one hour's, as those around them are.
    night = rows.filter(~_REPEATED, lots | (_WALL % _DAY < 4 * HOUR)).group_by(series)
    copies = night.agg(copied=pl.len() > _WALL.n_unique() if lots else pl.len() >= 2 * _WALL.n_unique())
    repeated = repeated.join(copies, on=series, how="left", nulls_equal=True, maintain_order="left")
    known = pl.col("direction").is_not_null() & ~pl.col("copied").fill_null(lots)
    instant = pl.when(known).then(_EARLY + second.cast(pl.Int64) * (_LATE - _EARLY))
    return rows["early"].clone().scatter(repeated["index"], repeated.select(instant).to_series())


def by_flags(found: pl.Series, times: pl.DataFrame, keys: pl.DataFrame, flags: pl.Series) -> pl.Series:
    """Where a flag tells a key's two rows apart, it outranks their order.

    Some mark daylight time and some the repeated hour. Either way, the first has the flag of the hour before it.
    """
    day, flag = [*keys.columns, _WALL // _DAY], pl.col("flag")
    rows = times.hstack(keys).with_columns(flag=flags.fill_null("").str.strip_chars())
    rows = rows.with_columns(first=flag == flag.filter(_WALL % _DAY < HOUR).first().over(day))
    told = _REPEATED & (pl.col("first").n_unique().over(*keys.columns, _WALL) == 2)
    return rows.select(pl.when(told).then(pl.when("first").then(_EARLY).otherwise(_LATE)).otherwise(found)).to_series()


def _directions(rows: pl.DataFrame, series: Sequence[str]) -> pl.DataFrame:
    """1 or −1 for each key's rows on a day with a repeated hour, or null if they are in no order."""
    # Only between two rows of the repeated hour may the clock go back in a file that runs forward.
    step = pl.when(~(_REPEATED & _REPEATED.shift())).then(_WALL.diff().sign())
    counts = {"net": step.sum(), "steps": step.abs().sum()}
    wanted = rows.filter(_REPEATED).select(series).unique()
    of_day = rows.join(wanted, on=series, how="semi", nulls_equal=True, maintain_order="left").group_by(series)
    of_file = rows.group_by(series[:-1]).agg(**counts).group_by("file").agg(pl.col("net", "steps").sum())
    own = pl.col("steps") > 0
    net, steps = (pl.when(own).then(name).otherwise(f"{name}_right").fill_null(0) for name in counts)
    return (
        wanted.join(of_day.agg(**counts), on=series, how="left", nulls_equal=True)
        .join(of_file, on="file", how="left")
        .select(*series, direction=pl.when(2 * net.abs() >= steps).then(pl.when(net < 0).then(-1).otherwise(1)))
    )


def ends(times: pl.DataFrame, start_times: pl.DataFrame, start: pl.Series) -> pl.Series:
    """Each interval's end is the first instant after its start that it may mean.

    Exports that add a length to the wall clock write 02:00 for the moment of either change.
    """
    if times["early"].equals(times["late"]) and not times["early"].has_nulls() and start.equals(start_times["late"]):
        return times["early"]
    since = _WALL - start_times["wall"]
    at_change = _AT_TWO & since.is_between(1, HOUR) & (_EARLY.is_null() | (pl.lit(start) < start_times["late"]))
    end = pl.when(at_change).then(start + since).when(start < _EARLY).then(_EARLY).otherwise(_LATE)
    return times.select(end).to_series()


def across_the_change(times: pl.DataFrame, start_times: pl.DataFrame, start: pl.Series) -> pl.DataFrame:
    """A row's one EST or EDT is that of its start. If the clocks change within the row, its end has the other."""
    unmarked = (instants(times.select(_WALL - back, zone=pl.lit(None, pl.String))) for back in (0, HOUR))
    on_the_wall, an_hour_before = unmarked
    from_one = start_times["wall"] // HOUR == times["wall"] // _DAY * 24 + 1
    falls = (times["early"] <= start) & (on_the_wall["early"] != on_the_wall["late"]) & (times["wall"] % _DAY == HOUR)
    springs = an_hour_before["early"].is_null() & (times["wall"] % _DAY == 3 * HOUR)
    crosses = (from_one & (falls | springs)).fill_null(False)
    end = on_the_wall["late"].zip_with(crosses, times["early"])
    late = end.zip_with(crosses, times["late"])
    return times.with_columns(early=end, late=late, standard=times["standard"] & ~crosses)


def as_ends(times: pl.DataFrame, keys: pl.DataFrame, is_end: pl.Series) -> pl.DataFrame:
    """Times that end intervals, with no start beside them. Here too, 02:00 may be the moment of either change.

    In autumn that shows as a key with 02:00 twice. Its 01:00 then comes once, before the change.
    """
    if not times.select((_REPEATED | _EARLY.is_null()).any()).item():
        return times
    day = [*keys.columns, _WALL // _DAY]
    twice = pl.lit(is_end) & _REPEATED.any().over(day) & (_AT_TWO.sum().over(day) == 2)
    # In spring it is 02:00 by the offset that the day began with.
    early = (
        pl.when(pl.lit(is_end) & _AT_TWO & _EARLY.is_null())
        .then(_WALL + pl.when(_WALL % _DAY < 2 * HOUR).then(_EARLY - _WALL).max().over(day))
        .when(twice & _AT_TWO)
        .then(_LATE - HOUR)
        .otherwise(_EARLY)
    )
    late = pl.when(twice & (_WALL % _DAY == HOUR)).then(_EARLY).otherwise(_LATE.fill_null(early))
    return times.hstack(keys).with_columns(early=early, late=late)[times.columns]
