"""Times that come in two columns: a date, and a clock or an hour's number."""

from collections.abc import Sequence

import polars as pl

from nysettle.ingest.faults import Findings, quoted
from nysettle.ingest.parse.dates import not_a_date
from nysettle.ingest.parse.spellings import DAY, instants, offset_of, parse_clocks, parse_dates
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import DATE, END, END_DATE, START, ZONE
from nysettle.market.calendar import HOUR

_CLOCK, _DAY, _AGAIN, _IS_END = pl.col("clock"), pl.col("day"), pl.col("again"), pl.col("is_end")
_EARLY, _LATE, _FALL, _SPRING = pl.col("early"), pl.col("late"), pl.col("fall"), pl.col("spring")
_HOUR_25 = (
    "may be the repeated hour or the day's last. If it is the second 01:00, add --hour-25 repeated; if the hours are "
    "counted through the day, add --hour-25 last. The setting is hour_25, under [files] in nysettle.toml."
)
_NO_SUCH_HOUR = "is not an hour of that day. Hours end at 1 to 24, and only autumn's long day has 2* or 25."
_ZERO = r"^\s*-?0*[.,]?0*\s*$"


def split_clocks(cells: pl.DataFrame, role: str, form: Form, findings: Findings) -> pl.DataFrame:
    """`day` and `clock` in seconds, `zone`, `again` and `bare` for each row."""
    dates = END_DATE if role == END and END_DATE in cells else DATE
    days = parse_dates(cells[dates], form.conventions.date_order)
    undated = cells.filter(days.is_null() & cells[role].is_not_null())
    findings.fault(undated, dates, not_a_date(form, dates))
    texts = cells[role]
    if not form.meanings[role].hourly and (texts.str.len_bytes() < 3).any():
        # A spreadsheet drops the zeros before HHMM, so 15 is 00:15 among such as 100 and 115.
        number = pl.col(role).cast(pl.Int64, strict=False)
        packed = ((number % 5 == 0).all() & (number % 100 < 60).all() & (number >= 100).any()).over("file")
        texts = cells.select(pl.when(packed).then(pl.col(role).str.zfill(4)).otherwise(role)).to_series()
    clocks = parse_clocks(texts).with_columns(day=days.cast(pl.Int64) * DAY)
    if ZONE in cells:
        clocks = clocks.with_columns(pl.col("zone").fill_null(cells[ZONE]))
    if not form.meanings[role].hourly:
        # Here a number alone may count intervals.
        clocks = clocks.with_columns(pl.when(~pl.col("bare") | (_CLOCK == 0), _CLOCK <= DAY).then(_CLOCK))
    if role == END and START in cells and dates == DATE:
        start = split_clocks(cells, START, form, Findings())["clock"]
        clocks = clocks.with_columns(_CLOCK + (pl.lit(start) - _CLOCK > HOUR).fill_null(False) * DAY)
    return clocks


def is_closing_midnight(keys: Sequence[str]) -> pl.Expr:
    """Some exports write a day's last end as 00:00 of that same day. It comes after 23:30 and 23:45, in that order."""

    def after_the_evening(step: int) -> pl.Expr:
        last, before = (_CLOCK.shift(n * step).over(*keys, "day") for n in (1, 2))
        return (last >= DAY - HOUR) & (last - before).is_between(1, HOUR).fill_null(True)

    return _IS_END & (_CLOCK == 0) & (after_the_evening(1) | after_the_evening(-1)).fill_null(False)


def clock_times(clocks: pl.DataFrame, keys: Sequence[str], zone: str | None) -> pl.DataFrame:
    """The `instants` of the clocks. Where one of a day's is marked as the repeated one, the others are the first."""
    times = instants(clocks.with_columns(wall=_DAY + _CLOCK), zone)
    marked = _AGAIN.any().over(*keys, "day")
    return clocks.hstack(times).with_columns(
        early=pl.when(_AGAIN).then(_LATE).otherwise(_EARLY),
        late=pl.when(marked & ~_AGAIN).then(_EARLY).otherwise(_LATE),
    )[times.columns]


def hour_starts(
    clocks: pl.DataFrame, cells: pl.DataFrame, keys: Sequence[str], role: str, form: Form, findings: Findings
) -> pl.DataFrame:
    """The `instants` at which numbered hours start, and `padding` for a zero in an hour that its day lacks."""
    zone, setting, day = form.time_zone(role), form.conventions.hour_25, [*keys, "day"]

    def has(hour: int) -> pl.Expr:
        return _CLOCK.eq(hour * HOUR).any().over(day)

    hours = _with_kind_of_day(clocks, zone).with_columns(_CLOCK - _IS_END * HOUR)
    extra, skipped = _CLOCK == DAY, _SPRING & (_CLOCK == 2 * HOUR)
    # One file numbers a day's hours in one way.
    hours = hours.with_columns(
        twice=((_CLOCK == HOUR).sum().over(day) > 1) | _AGAIN,
        zero=cells[form.amount].str.contains(_ZERO).fill_null(True) if form.spread else False,
    )
    reaches_24 = (_CLOCK.eq(23 * HOUR) & ~pl.col("zero")).any().over("file", "day")
    counted = (setting == "last") & ((_FALL & ~pl.col("twice").any().over("file", "day")) | (_SPRING & ~reaches_24))
    # On the short day, the hour after 01:00 ends at 03:00, and some call it so.
    ends_at_three = skipped & _IS_END & ~has(1) & offset_of(pl.col("zone").str.to_uppercase()).is_null()
    hours = hours.with_columns(
        extra=extra,
        counted=counted,
        unreal=((extra | _AGAIN) & ~_FALL) | (_AGAIN & (_CLOCK != HOUR)) | (_CLOCK > DAY),
        unnumbered=pl.col("bare") & (_CLOCK < 0),
        spare=pl.when(counted).then(_SPRING & _CLOCK.eq(23 * HOUR)).otherwise(skipped & has(1) & has(23)),
        clock=pl.when(extra | ends_at_three).then(HOUR).otherwise(_CLOCK),
        again=_AGAIN | extra,
        count=_CLOCK,
    ).with_columns(padding=((pl.col("unreal") | pl.col("spare")) & pl.col("zero")).fill_null(False))
    unreal = (pl.col("unreal") | pl.col("unnumbered")) & ~pl.col("padding")
    unsettled = pl.col("extra") & _FALL & (setting is None)
    for wrong, cause in ((unreal, _NO_SUCH_HOUR), (unsettled, _HOUR_25)):
        message = pl.format("hour {} of {} {}", quoted(pl.col(role)), quoted(pl.col(DATE)), pl.lit(cause))
        findings.fault(cells.filter(hours.select(wrong).to_series()), role, message)
    times = clock_times(hours, keys, zone).hstack(hours.select("counted", "count", "midnight", "padding"))
    counted = pl.when("counted").then(pl.col("midnight") + pl.col("count"))
    return times.with_columns(early=pl.coalesce(counted, _EARLY), late=pl.coalesce(counted, _LATE))


def numbered_starts(cells: pl.DataFrame, role: str, form: Form, findings: Findings) -> pl.Series:
    """The instants at which intervals start that are counted through their day."""
    days = _with_kind_of_day(split_clocks(cells, role, form, findings), form.time_zone(role))
    number, length = pl.col(role).str.strip_chars().cast(pl.Int64, strict=False), form.minutes * 60
    first = 1 if form.spread else number.min().over("file").clip(0, 1)
    rows = cells.hstack(days["day", "midnight", "fall", "spring"]).with_columns(end=(number + 1 - first) * length)
    whole, end = DAY + HOUR * (_FALL.cast(pl.Int64) - _SPRING), pl.col("end")
    # Only the count shows that a short or long day's numbers do not follow the clock on the wall.
    fits = end.is_between(length, whole) & ((whole == DAY) | (end.max().over("file", "day") == whole))
    cause = f"is not one of that day's intervals of {form.minutes} minutes. Number them from 1 to the day's own count."
    findings.bad_cells(rows.filter(~fits.fill_null(False), _DAY.is_not_null()), role, cause)
    return rows.select(pl.when(fits).then(pl.col("midnight") + end - length)).to_series()


def _with_kind_of_day(clocks: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    """Adds the day's `midnight`, and whether it is the long day in `fall` or the short one in `spring`."""
    days = clocks.select(_DAY.unique(), zone=pl.lit(None, pl.String))
    midnight, following = (instants(days.with_columns(wall=_DAY + step), zone)["early"] for step in (0, DAY))
    length = following - midnight
    days = days.select("day", midnight=midnight, fall=length > DAY, spring=length < DAY).fill_null(False)
    return clocks.join(days, on="day", how="left", maintain_order="left")
