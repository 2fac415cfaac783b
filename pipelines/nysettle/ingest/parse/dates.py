"""Dates whose spelling a single cell does not settle, and terms that are written as instants."""

import polars as pl

from nysettle.ingest.faults import DAY_FIRST, quoted
from nysettle.ingest.parse.spellings import DAY, parse_dates, parse_months, parse_times
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS, DATE, END_DATE, MONTHS, fold
from nysettle.ingest.recognise.titles import OWN_ZONE
from nysettle.ingest.reshape.reshaping import Cells
from nysettle.market.clock import in_new_york

_TEXT, _DAY = pl.col("text"), pl.col("day")
_SHORT = "five digits are read as Excel's day number. Write the date out, or for MMDDYY add --date-order month-first."
_OTHER_ORDER = (
    "its dates may have the day and the month the other way round. "
    "Say which comes first with --date-order month-first or day-first (the setting date_order)."
)
_UNDATED = "it is empty. Give every row its date."
_UNTIL = "its term runs up to the instant of midnight, so its last day is the day before."
_NO_SPAN = (
    "does not end the row's one day or one whole month. Give the span's last day, and a row for each day or month. "
    "Or delete both columns of dates, and reconcile just the period that the rows cover."
)
_AT_MIDNIGHT = "its term ends at midnight, and the day that then starts is counted. Give the last day, with no time."


def settled_dates(cells: Cells) -> pl.DataFrame:
    """The cells, with a zero put back before each MMDDYY that has lost it. Doubts an order that looks unlikely."""
    texts, form, columns = cells.texts, cells.form, cells.form.layout.model.columns()
    dates = [n for n in texts.columns if n in (DATE, END_DATE) or (n in columns and columns[n].dtype == pl.Date)]
    # Only in one order is a date the first of its month.
    dates = [name for name in dates if not _holds_months(name, form)]
    times = dates or [role for role in CLOCKS if role in texts][:1]
    open_order = times and not form.conventions.date_order and (form.clocks or form.separator == ";")
    if open_order and texts[times[0]].head(99).str.contains(r"^\d\d?[-/.]").any():
        _doubt_order(_distinct(texts, times, r"^\d\d?[-/.]\d\d?[-/.]\d+"), cells)
    if not dates or not texts.select(pl.any_horizontal(pl.col(dates).str.len_bytes() == 5).any()).item():
        return texts
    packed = pl.col("file").is_in(_packed(_distinct(texts, dates, r"^\d{5,6}$"), cells).implode())
    return texts.with_columns(
        pl.when(packed).then(pl.col(dates).str.replace(r"^\d{5}$", "0${0}")).otherwise(pl.col(dates))
    )


def _packed(days: pl.DataFrame, cells: Cells) -> pl.Series:
    """The files whose numbers are MMDDYY, and not Excel's, which for these decades are from 36,161 to 50,000."""
    order = cells.form.conventions.date_order
    days = days.with_columns(
        packed=parse_dates(days["text"].str.zfill(6), order), serial=_TEXT.cast(pl.Int32, strict=False)
    )
    files = days.group_by("file").agg(
        pl.min("row"),
        packed=pl.col("packed").dt.year().is_between(2000, 2039).fill_null(False).all(),
        serial=pl.col("serial").is_between(36_161, 50_000).all(),
        lead=_adjoining("packed") - _adjoining("serial"),
    )
    either = pl.col("packed") & pl.col("serial") & (pl.col("lead") == 0)
    packed = files.filter("packed", ~pl.col("serial") | (pl.col("lead") > 0) | (either & bool(order)))
    cells.findings.doubt(files.filter(either, not order), "date_spelling", _SHORT)
    cells.findings.change(packed, "MMDDYY")
    return packed["file"]


def _doubt_order(days: pl.DataFrame, cells: Cells) -> None:
    days = days.with_columns(**{way: parse_dates(days["text"], f"{way}-first") for way in ("day", "month")})
    dotted, shown = _TEXT.str.contains(".", literal=True).any(), _DAY.has_nulls() | pl.col("month").has_nulls()
    gain = (_adjoining("day") - _adjoining("month")) * pl.when(dotted).then(-1).otherwise(1)
    # Semicolons come from a computer that may well put the day first.
    foreign = ~dotted & (gain == 0) & (pl.col("month") != _DAY).any() & (cells.form.separator == ";")
    odd = days.group_by("file").agg(pl.min("row"), odd=~shown & ((gain > 0) | foreign))
    cells.findings.doubt(odd.filter("odd"), "date_order", _OTHER_ORDER)


def _distinct(texts: pl.DataFrame, columns: list[str], pattern: str) -> pl.DataFrame:
    each = (texts.group_by("file", text=name).agg(pl.min("row")) for name in columns)
    return pl.concat(each).with_columns(_TEXT.str.extract(pattern, 0)).drop_nulls("text")


def _adjoining(days: str) -> pl.Expr:
    return (pl.col(days).to_physical().unique().sort().diff() == 1).sum().cast(pl.Int32)


def _holds_months(name: str, form: Form) -> bool:
    """A rate's month stands for both of its dates."""
    return name == "month" or (form.layout.model.keys().superseded and fold(form.headings().get(name, "")) in MONTHS)


def not_a_date(form: Form, name: str) -> pl.Expr:
    if _holds_months(name, form):
        return pl.format("{} is not a month. Write it like 2024-07.", quoted(pl.col(name)))
    timed = pl.col(name).str.contains(r"\d[T ]+\d\d?:\d\d")
    cause = (
        pl.when(timed).then(pl.lit("has a time of day, or is no date")).otherwise(pl.lit("is not a date from 1900 on"))
    )
    misspelt = pl.format(f"{{}} {{}}. Give the day alone, like 2024-07-15. {DAY_FIRST}", quoted(pl.col(name)), cause)
    return pl.when(pl.col(name).str.strip_chars() != "").then(misspelt).otherwise(pl.lit(_UNDATED))


def as_days_or_months(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """A statement's rows, whose `market_day` is the first day of a span that ends on `END_DATE`."""
    first, last, month = pl.col("market_day"), pl.col("last"), pl.col("month")
    ends = parse_dates(cells.texts[END_DATE], cells.form.conventions.date_order, closing=True)
    spans = rows.with_columns(cells.texts[END_DATE], last=ends)
    monthly = ((first.dt.day() == 1) & (last == first.dt.month_end())).fill_null(False)
    undated = first.is_null() & pl.col(END_DATE).is_null()
    cells.findings.bad_cells(spans.filter(~(monthly | (first == last).fill_null(False) | undated)), END_DATE, _NO_SPAN)
    named = pl.when(monthly).then(first.dt.strftime("%Y-%m")).otherwise(month)
    return spans.with_columns(month=named, market_day=pl.when(~monthly).then(first)).select(rows.columns)


def term_dates(cells: Cells, name: str, rows: pl.DataFrame) -> pl.Series:
    """A column of dates. `rows` has the columns before it. An instant is a date if it is an edge of New York's day."""
    texts, order, closing = cells.texts[name], cells.form.conventions.date_order, name == "end_date"
    if _holds_months(name, cells.form):
        days = parse_months(texts, order).alias(name)
        first = days.to_frame().select(pl.when(pl.col(name).dt.day() == 1).then(name)).to_series()
        return first.dt.month_end() if closing else first
    days = parse_dates(texts, order, closing=closing).alias(name)
    if not texts.str.contains(r":|^\d{10}").any():
        return days
    local, day = in_new_york(pl.col("early")).dt.replace_time_zone(None).dt.epoch("s"), pl.col(name)
    edge = (local % DAY == 0) | ((local % DAY >= DAY - 60) & closing)
    rows = rows.with_columns(*parse_times(texts, order=order)["wall", "early"], days, text=texts)
    rows = rows.with_columns(day.fill_null(pl.when(edge).then((local // DAY).cast(pl.Date))))
    if not closing or "start_date" not in rows:
        return rows[name]
    midnight = ((local % DAY == 0) | (pl.col("wall") % DAY == 0)) & _TEXT.str.contains(r"\D(00?|12):00|^\d{10}")
    zoned, start = _TEXT.str.contains(OWN_ZONE), pl.col("start_date")
    months = midnight & (day.dt.day() == 1) & (start.dt.day() == 1) & (start < day)
    # Spreadsheets and pandas write any date with its midnight, and mean the whole day.
    likely = months | (midnight & zoned & (day != day.dt.month_end()) & start.ne_missing(day))
    cells.findings.note(until := rows.filter(months & zoned), _UNTIL)
    cells.findings.change(until, "until midnight")
    subject = next((key for key in cells.form.layout.model.keys().subject if key in rows), "")
    doubted = rows.filter(likely & ~(months & zoned).fill_null(False)).with_columns(market_day=day)
    cells.findings.doubt(doubted, "term_ends_at_midnight", _AT_MIDNIGHT, subject)
    return rows.select(pl.when(months & zoned).then(day - pl.duration(days=1)).otherwise(day).alias(name)).to_series()
