"""Parses dates and times as people write them. A time with no zone is Eastern prevailing time."""

from functools import cache, lru_cache, reduce

import polars as pl

from nysettle.ingest.parse.distinct import Distinct
from nysettle.market.calendar import FIRST_DAY, HOUR, LAST_DAY, TIME_ZONE

DAY = 24 * HOUR
_DATE = (
    r"^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*[.,]* )?(?:"
    r"(?<y0>\d{4})[-/.](?<m0>\d\d?)[-/.](?<d0>\d\d?)|(?<y1>\d{4})(?<m1>[01]\d)(?<d1>\d\d)"
    r"|(?<first>\d\d?)(?<mark>[-/.])(?<second>\d\d?)[-/.](?<y2>\d{4}|\d\d)"
    r"|(?<d3>\d\d?)[- ]?(?<m3>[A-Z]{3,9})[-,. ]*(?<y3>\d{4}|\d\d)|(?<m4>[A-Z]{3,9})\.? (?<d4>\d\d?),? (?<y4>\d{4})"
    r"|(?<serial>\d{5}(?:[.,]\d+)?|2958465))(?:(?: - |[T,_: ]+)(?<rest>.+))?$"
)
_CLOCK = (
    r"^(?<hour>\d\d?)(?::(?<minute>[0-5]\d)(?::(?<second>[0-5]\d)(?:[.,](?<part>\d)\d*)?)?)?"
    r" ?(?:(?<half>[AP])\.?M\.?)? ?(?<again>[*X])? ?(?<zone>[A-Z(+-].*)?$"
)
_RESPELT = (
    (r"^([0-9]{8})[T ]?([0-9]{2})([0-9]{2})(?:([0-9]{2})((?:[Z+-].*)?))?$", "${1} ${2}:${3}:${4}${5}"),  # 202407151400
    (r"(:[0-9]{2}):$", "${1}"),
    (r"([0-9])[ -]([0-9]{2})\.([0-9]{2})\.([0-9]{2})", "${1} ${2}:${3}:${4}"),  # Oracle's and Db2's 14.00.00
    (r"^([0-9]{2})([0-9]{2})([0-9]{2})( |$)", "${1}/${2}/${3}${4}"),  # MMDDYY
    (r"^([0-9]{1,2})([0-9]{2})(20[0-9]{2})( |$)", "${1}/${2}/${3}${4}"),  # MMDDYYYY
    (r"^(20[0-9]{6})([012][0-9])$", "${1} ${2}:00"),  # YYYYMMDDHH
    (r"^([0-9/-]{8,10}) ([012][0-9])([0-5][0-9])$", "${1} ${2}:${3}"),  # HHMM
)
"""The rarer spellings, in order, each with the usual one that it becomes."""
_UNIX = r"^(9[0-9]{8}|1[0-9]{9})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?$"
"""Seconds since 1970, or their thousandths and so on. It stops before 2000000000, where 2024071514 is a date."""
_AS_MONTHS = (
    (r"^(\d{4})(?:[-/ ]|-?M)(\d\d?)$", "${1}-${2}-01"),
    (r"^(20\d\d)\.?([01]\d)$", "${1}-${2}-01"),
    (r"^(\d\d?)[-/. ](\d{4})$", "${2}-${1}-01"),
    (r"^([A-Z]{3,9})[-/.,' ]*(\d{4}|\d\d)$", "1 ${1} ${2}"),
    (r"^(\d{4}|\d\d)[-/ ]([A-Z]{3,9})$", "1 ${2} ${1}"),
)
"""The spellings of a month, each with its first day. With a month's name, two digits are a year, as in Excel."""
_PLAIN = r"^(?:[0-9]{2}/[0-9]{2}/[0-9]{4}|[0-9]{4}-[0-9]{2}-[0-9]{2})[T ][0-9][0-9:+Z-]*$"
_MANY = 1000
_REMEMBERED_BYTES = 50_000
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_MONTH_NUMBERS = {name[:n]: str(month) for month, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, len(name))}
_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5 * HOUR, "EDT": -4 * HOUR}
# Offsets in minutes, and what spreadsheets make of -0400 and -4.
_OFFSETS |= dict.fromkeys(("-240", "-400", "-4.0"), -4 * HOUR) | dict.fromkeys(("-300", "-500", "-5.0"), -5 * HOUR)
_PREVAILING = ("ET", "EPT", "EASTERN", "EASTERN TIME", "US/EASTERN", TIME_ZONE.upper())
_OFFSET = r"^(?:UTC|GMT)?(?<sign>[+-])(?<hours>0\d|[1-9]\b|1[0-4]):?(?<minutes>[0-5]\d)?(?: UTC| E[SD]T|\[.*\])?$"
_EXCEL_EPOCH = 25_569
"""Excel's number for 1 January 1970."""
_BESIDE = "\x1f"


def _tidy(text: pl.Expr) -> pl.Expr:
    return text.str.replace_all(r"\s+", " ").str.strip_chars().str.to_uppercase().replace("", None)


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _date_parts(texts: pl.Series) -> pl.DataFrame:
    frame, text = texts.to_frame("text"), _tidy(pl.col("text"))
    # The rarer spellings are looked for only if some cell has no colon, or is no date.
    parts = frame.select(text.str.extract_groups(_DATE)).unnest("text")
    if parts.select(pl.any_horizontal(pl.all().is_not_null()).all() & pl.col("rest").str.contains(":").all()).item():
        return parts
    unix = (text.str.extract(_UNIX).cast(pl.Int64) * 1000).cast(pl.Datetime("ms")).dt.to_string("%F %TZ")
    text = reduce(lambda each, spelling: each.str.replace(*spelling), _RESPELT, pl.coalesce(unix, text))
    return frame.select(text=text.str.extract_groups(_DATE)).unnest("text")


def _days(texts: pl.Series, order: str | None) -> pl.DataFrame:
    """`day` since the epoch; the `rest` of the text; and for one of Excel's numbers, its `fraction` in seconds."""
    parts = _date_parts(texts)
    day_first = pl.lit(order == "day-first") if order else pl.col("mark") == "."
    first, second = (pl.when(day_first).then(a).otherwise(b) for a, b in (("second", "first"), ("first", "second")))
    # With dashes, 12-07-15 could as well start with its year.
    written = pl.coalesce("y0", "y1", pl.when((pl.col("mark") != "-") | (_number("y2") > 99)).then("y2"), "y3", "y4")
    year = written.cast(pl.Int64, strict=False)
    year = pl.when(written.str.len_bytes() > 2).then(year).when(year == 99).then(1999).otherwise(year + 2000)
    named = pl.coalesce("m3", "m4").replace_strict(_MONTH_NUMBERS, default=None, return_dtype=pl.String)
    month, day = pl.coalesce("m0", "m1", first, named), pl.coalesce("d0", "d1", second, "d3", "d4")
    date = pl.when(year >= 1900).then(pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False))
    serial = (pl.col("serial").str.replace(",", ".").cast(pl.Float64, strict=False) * DAY).round().cast(pl.Int64)
    return parts.select(
        "rest",
        day=pl.coalesce(date.cast(pl.Int64), serial // DAY - _EXCEL_EPOCH),
        fraction=pl.when(pl.col("serial").str.contains("[.,]")).then(serial % DAY),
    )


def _clocks(texts: pl.Series) -> pl.DataFrame:
    """`clock` to the nearest second, `zone`, `again` for a mark such as that of 2*, and `bare` for an hour alone."""
    parts = texts.to_frame("text").select(pl.col("text").str.extract_groups(_CLOCK)).unnest("text")
    hour, half = _number("hour"), pl.col("half")
    hour = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + (half == "P") * 12)
    # Excel's fill handle drifts to 00:59:59.999.
    seconds = _number("second").fill_null(0) + (_number("part").fill_null(0) >= 5)
    return parts.select(
        zone=pl.col("zone").str.strip_chars("()"),
        clock=hour * HOUR + _number("minute").fill_null(0) * 60 + seconds,
        again=pl.col("again").is_not_null(),
        bare=pl.col("minute").is_null() & half.is_null(),
    )


def _days_and_clocks(texts: pl.Series, order: str | None) -> pl.DataFrame:
    """A long file has thousands of times, but few dates and few clocks. If they split plainly, each is parsed once."""
    if len(texts) < _MANY or texts.has_nulls() or not texts.str.contains(_PLAIN).all():
        days = _days(texts, order)
        return days.hstack(_clocks(days["rest"]))
    rest = texts.str.slice(11).alias("rest")
    dates, clocks = Distinct(texts.str.head(10)), Distinct(rest)
    days = dates.spread_all(_days(dates.texts["text"], order))
    return days.with_columns(rest).hstack(clocks.spread_all(_clocks(clocks.texts["text"])))


def parse_dates(texts: pl.Series, order: str | None = None, *, closing: bool = False) -> pl.Series:
    """`order` is the setting `date_order`. A `closing` date may be given as its last minute or second."""
    distinct = Distinct(texts)
    days = _days(distinct.texts["text"], order)
    at_midnight = pl.col("rest").is_null() | ((pl.col("clock") == 0) & ~pl.col("bare"))
    if closing:
        at_midnight |= pl.col("clock").is_between(DAY - 60, DAY) & ~pl.col("bare")
    day = pl.when(at_midnight, pl.col("fraction").fill_null(0) == 0).then(pl.col("day").cast(pl.Date))
    return distinct.spread(days.hstack(_clocks(days["rest"])).select(day).to_series())


def parse_months(texts: pl.Series, order: str | None = None) -> pl.Series:
    """A month's first day. A date stays as it is."""
    first = reduce(lambda each, spelling: each.str.replace(*spelling), _AS_MONTHS, _tidy(pl.col("text")))
    return parse_dates(Distinct(texts).map(first), order)


def parse_clocks(texts: pl.Series) -> pl.DataFrame:
    """Times of day with no date, as `_clocks` gives them. An hour's number, such as `HE 14`, is `bare`."""
    distinct = Distinct(texts)
    text = (
        _tidy(pl.col("text"))
        .str.replace(r"^(HE|HB|HOUR|HR|H) ?|^1899-12-31 ", "")
        .str.replace(r"^1900-01-01 00", "24")
        .str.replace(r"^([012]?\d)([0-5]\d)$", "${1}:${2}")
        .str.replace(r"^(\d+)\.0+$", "${1}")
    )
    fraction = pl.col("text").str.replace(",", ".").cast(pl.Float64, strict=False)
    of_a_day = pl.when(fraction.is_between(0, 1, closed="none")).then((fraction * DAY).round().cast(pl.Int64))
    clocks = _clocks(distinct.texts.select(text).to_series()).hstack(distinct.texts)
    clocks = clocks.with_columns(
        clock=pl.coalesce(of_a_day, "clock"), bare=pl.col("bare") & of_a_day.is_null() & (pl.col("text") != "0000")
    )
    return distinct.spread_all(clocks.drop("text"))


def offset_of(zone: pl.Expr) -> pl.Expr:
    """Seconds ahead of UTC, from a zone's name or an ISO offset."""
    part = zone.str.extract_groups(_OFFSET).struct
    size = part["hours"].cast(pl.Int64) * HOUR + part["minutes"].cast(pl.Int64).fill_null(0) * 60
    signed = pl.when(part["sign"] == "-").then(-size).otherwise(size)
    return zone.replace_strict(_OFFSETS, default=None, return_dtype=pl.Int64).fill_null(signed)


@cache
def _is_fixed(zone: str) -> bool:
    return pl.select(offset_of(pl.lit(zone.upper()))).item() is not None


def instants(walls: pl.DataFrame, usual: str | None = None) -> pl.DataFrame:
    """From `wall` clocks in epoch seconds and their `zone`s: `wall`, and the `early` and `late` instants it may mean.

    They differ only in autumn's repeated hour, and are null in the hour that spring skips. `usual` is the zone of
    those that name none. `standard` marks EST at a time when New York keeps EDT.
    """
    usual = usual or TIME_ZONE
    fixed = _is_fixed(usual)
    zone = _tidy(pl.col("zone")).fill_null(usual.upper()) if fixed else _tidy(pl.col("zone"))
    wall, offset, eastern = pl.col("wall"), pl.col("offset"), pl.col("zone").is_in(_PREVAILING)
    in_range = (wall // DAY).cast(pl.Date).is_between(FIRST_DAY, LAST_DAY)
    known = pl.col("zone").is_null() | eastern | offset.is_not_null()

    def local(name: str, which: str) -> pl.Expr:
        clock = (wall * 1000).cast(pl.Datetime("ms"))
        return clock.dt.replace_time_zone(name, ambiguous=pl.lit(which), non_existent="null").dt.epoch("s")

    def instant(which: str) -> pl.Expr:
        named = local(TIME_ZONE, which)
        if not fixed and usual != TIME_ZONE:
            named = pl.when(eastern).then(named).otherwise(local(usual, which))
        return (wall - offset).fill_null(named)

    return (
        walls.select("wall", zone=zone)
        .with_columns(offset=offset_of(pl.col("zone")))
        .with_columns(wall=pl.when(in_range, known).then(wall))
        .select(
            "wall",
            early=instant("earliest"),
            late=instant("latest"),
            standard=((pl.col("zone") == "EST") & (wall - offset > local(TIME_ZONE, "latest"))).fill_null(False),
        )
    )


def _times(texts: pl.Series, usual: str | None, order: str | None) -> tuple[pl.DataFrame, pl.Series]:
    """Each text's `instants`, and whether it is a date alone."""
    cell, beside = texts.str.splitn(_BESIDE, 2).struct.unnest()
    parts = _days_and_clocks(cell, order).with_columns(zone=pl.coalesce("zone", beside))
    written = pl.when(~pl.col("bare"), ~pl.col("again"), pl.col("clock") <= DAY).then("clock")
    clock = pl.when(pl.col("rest").is_null()).then(pl.col("fraction").fill_null(0)).otherwise(written)
    alone = parts["day"].is_not_null() & parts["rest"].is_null() & parts["fraction"].is_null()
    return instants(parts.with_columns(wall=pl.col("day") * DAY + clock), usual), alone


@lru_cache(32)
def _remembered(texts: tuple[str, ...], usual: str | None, order: str | None) -> tuple[pl.DataFrame, pl.Series]:
    """A day's meters, base points and schedules mostly spell the same times."""
    return _times(pl.Series(texts, dtype=pl.String), usual, order)


def parse_times(
    texts: pl.Series,
    zones: pl.Series | None = None,
    usual: str | None = None,
    order: str | None = None,
    files: pl.Series | None = None,
) -> pl.DataFrame:
    """The `instants` of each cell. `zones` is a column of time zones, for the times that have none of their own.

    Excel leaves out the time at midnight. So a date alone is a midnight, if its one of `files` has other times.
    """
    if zones is not None:
        texts = texts + _BESIDE + zones.fill_null("")
    distinct = Distinct(texts)
    spelt = distinct.texts["text"]
    few = spelt.str.len_bytes().sum() <= _REMEMBERED_BYTES
    times, alone = _remembered(tuple(spelt.to_list()), usual, order) if few else _times(spelt, usual, order)
    times = distinct.spread_all(times)
    if not alone.any():
        return times
    marks = times.with_columns(alone=distinct.spread(alone), file=pl.lit(0) if files is None else files)
    among_times = (~pl.col("alone") & pl.col("wall").is_not_null()).any().over("file")
    return marks.select(pl.when(among_times).then(pl.col(times.columns)))
