"""Places rows in time, whichever shape their file gives: two ends, one end, or a date and an hour."""

import re
from dataclasses import dataclass

import polars as pl

from nysettle.ingest.faults import DAY_FIRST, IGNORE, Findings, quoted
from nysettle.ingest.parse import clock_change, split_times
from nysettle.ingest.parse.spellings import DAY, parse_clocks, parse_dates, parse_times
from nysettle.ingest.recognise import headings
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import (
    CLOCKS,
    DATE,
    DST,
    END,
    LAST_HOUR,
    LENGTH,
    STAMP,
    START,
    TIMES,
    WITHIN,
    ZONE,
    fold,
)
from nysettle.ingest.recognise.own_tables import misspelt_times
from nysettle.market.calendar import HOUR
from nysettle.market.clock import in_new_york
from nysettle.market.exact import MOMENT
from nysettle.market.frames import distinct

SECONDS, PADDING = "@seconds", "@padding"
"""Beside a model's times: the length of each row's span, and whether it only fills an hour that does not exist."""
_LENGTHS = (60, 300, 600, 900, 1800, HOUR)
_FEWEST_STEPS = 3
_NOT_A_TIME = (
    "is not a time from 1999 to 2099, in a known time zone. Write it like 2024-07-15T14:00:00-04:00, "
    f"or 2024-07-15 14:00. {DAY_FIRST}"
)
_NO_HOUR = "is a whole day, with no time of day. Give a row for each hour or interval, with a column such as HE."
_A_NUMBER = "is no time of day. If it numbers the day's intervals, head it Interval and add --interval-minutes."
_ODD = "does not fall in with the times around it. Correct it, delete its row, or give both ends of each interval."
_NO_DATE = "has no date. Put the date in the same cell, or in one column named date."
_SKIPPED = "does not exist: the clocks go from 02:00 to 03:00 that night. Correct it, or give the times an offset."
_SKIPPED_HOUR = (
    "does not exist: the clocks go from 02:00 to 03:00 that night. "
    "Leave that hour out, or if the hours are counted through the day, add --hour-25 last (the setting hour_25)."
)
_REPEATED = (
    "happens twice that night, and nothing says which this is. "
    "Add its offset (-04:00 for the first, -05:00 for the second), or give both hours' rows in time order."
)
_REPEATED_HOUR = "happens twice that night, and nothing says which this is. Give both, and mark the second with *."
_START_OR_END = (
    "it does not say whether these are the starts or the ends of their intervals. Add --stamps start or --stamps end "
    "(the setting stamps, under [files] in nysettle.toml), or rename it interval_start or interval_end."
)
_NO_LENGTH = (
    "the times are too few or too uneven to show how long each interval is. "
    "Add --interval-minutes (the setting interval_minutes), or give both interval_start and interval_end."
)
_NOT_A_LENGTH = f"is no length. Give it in minutes. {IGNORE}"
_CLOSING = "comes after that day's evening. If it closes the day, write it as 24:00, or with the next day's date."
_NO_SECONDS = (
    "has lost its seconds, as a file does that Excel saves, so its interval's length is not known. "
    "Ingest NYISO's own file."
)
_WHOLE_DAYS = "may be the last day, or the day after it. Give interval_start and interval_end, with their times."
_STANDARD = (
    "its times are marked EST while New York keeps daylight time, and are read as UTC-5. "
    "If they are clock time, mark them EPT. If they are standard time all year, say so with --time-zone EST."
)


@dataclass
class Placing:
    cells: pl.DataFrame
    keys: pl.DataFrame
    """`file`, and the parsed columns that say whom or what each row is about."""
    form: Form
    findings: Findings

    def columns(self) -> list[pl.Series]:
        """The model's times that the file has, and for a table of hours or intervals, `SECONDS`."""
        model = self.form.layout.model
        if self.form.layout.loose_zones and ZONE in self.cells:
            twice = self.keys.with_columns(self._times("time_stamp")["early"]).is_duplicated()
            self.cells = self.cells.with_columns(pl.when(~pl.lit(twice).any().over("file")).then(ZONE).alias(ZONE))
        moments = [n for n, c in model.columns().items() if c.dtype == MOMENT and n in self.cells and n not in TIMES]
        found = [_moment(self._starts(self._times(name), name), name) for name in moments]
        if self.form.layout.irregular:
            self._check_seconds(found[0])
        roles = [role for role in CLOCKS if role in self.cells]
        if not roles:
            return found
        start, end, *padding = self._both_ends() if len(roles) == 2 else self._one_end(roles[0])
        if DATE in self.cells and model.keys().superseded:
            undated = self.cells.filter(pl.col(DATE).str.strip_chars() != "", pl.col(roles[0]).is_null())
            self.findings.bad_cells(
                undated, DATE, "has no hour. Give it one, or put the day in start_date and end_date."
            )
        if "interval_start" in model.columns():
            seconds = (end - start).alias(SECONDS)
            return [*found, _moment(start, "interval_start"), _moment(end, "interval_end"), seconds, *padding]
        return [*found, _moment(start, "hour_beginning"), *self._hours(start, end, roles), *padding]

    def _hours(self, start: pl.Series, end: pl.Series, roles: list[str]) -> list[pl.Series]:
        seconds = (end - start).alias(SECONDS)
        if ends := [role for role in (WITHIN, END, *(roles if self.form.minutes else ())) if role in self.cells]:
            cause = "this table has a row for each whole hour, and the row spans another length. Give one an hour."
            self.findings.fault(self.cells.filter(seconds != HOUR), ends[0], cause)
        return [seconds]

    def _check_seconds(self, stamps: pl.Series) -> None:
        """NYISO's irregular intervals end on any second, and Excel saves a time without its seconds."""
        cut = pl.col(stamps.name).str.contains(r"^[^:]*:\d\d\D*$")
        if distinct(self.cells, stamps.name).select(cut.any()).item():
            irregular = (stamps.dt.minute() % 5 != 0) | self.keys.with_columns(stamps).is_duplicated()
            self.findings.bad_cells(self.cells.filter(cut, irregular & stamps.is_not_null()), stamps.name, _NO_SECONDS)

    def _times(self, name: str) -> pl.DataFrame:
        zone = self.form.time_zone(name)
        if name in CLOCKS and DATE in self.cells:
            return split_times.clock_times(self._clocks(name), self.keys.columns, zone)
        zones = self.cells.get_column(ZONE, default=None)
        return parse_times(self.cells[name], zones, zone, self.form.conventions.date_order, self.cells["file"])

    def _alike(self) -> list[str]:
        """The keys whose rows mark the repeated hour in one way. A blotter's bids come and go, so all its rows do."""
        return ["file"] if self.form.is_blotter else self.keys.columns

    def _clocks(self, role: str) -> pl.DataFrame:
        return split_times.split_clocks(self.cells, role, self.form, self.findings).hstack(self.keys)

    def _starts(self, times: pl.DataFrame, name: str, numbered: bool = False) -> pl.Series:
        layout = self.form.layout
        # Where equal rows all count, two rows for one key may both be of the same hour.
        paired = not layout.model.keys().repeats
        lots = self.form.sums or self.form.is_blotter
        found = clock_change.starts(times, self.keys, irregular=layout.irregular, paired=paired, lots=lots)
        if DST in self.cells:
            found = clock_change.by_flags(found, times, self.keys[self._alike()], self.cells[DST])
        return self._checked(found, times, name, numbered)

    def _checked(self, found: pl.Series, times: pl.DataFrame, name: str, numbered: bool = False) -> pl.Series:
        if times["standard"].any() and (self.form.conventions.time_zone or "").upper() != "EST":
            self.findings.doubt(self.cells.filter(times["standard"]), "est_in_summer", _STANDARD)
        if found.has_nulls():
            cell = quoted(pl.col(name))
            cell = pl.format("{} of {}", cell, quoted(pl.col(DATE))) if name in CLOCKS and DATE in self.cells else cell
            cause = (
                pl.when(pl.col(name).str.contains(r"^\s*\d\d?(:|\s*$)") & (DATE not in self.cells))
                .then(pl.lit(_NO_DATE))
                .when(pl.col("wall").is_null() & pl.col("@day").is_not_null() & ~pl.col(name).str.contains(":"))
                .then(pl.lit(_NO_HOUR))
                .when(pl.col("wall").is_null() & pl.col(name).str.contains(r"^\s*\d{1,3}\s*$"))
                .then(pl.lit(_A_NUMBER))
                .when(pl.col("wall").is_null())
                .then(pl.lit(_NOT_A_TIME))
                .when(pl.col("early").is_null())
                .then(pl.lit(_SKIPPED_HOUR if numbered else _SKIPPED))
                .otherwise(pl.lit(_REPEATED_HOUR if numbered else _REPEATED))
            )
            real = ~pl.col("padding") if "padding" in times else pl.lit(True)
            failed = self.cells.hstack(times).filter(found.is_null(), real, pl.col(name).str.strip_chars() != "")
            failed = failed.with_columns(parse_dates(failed[name], self.form.conventions.date_order).alias("@day"))
            self.findings.bad_cells(failed, name, cause, cell)
        return found

    def _both_ends(self) -> tuple[pl.Series, ...]:
        start_times, end_times = self._times(START), self._times(END)
        start = self._starts(start_times, START)
        if ZONE in self.cells:
            end_times = clock_change.across_the_change(end_times, start_times, start)
        if "date" in fold(self.form.headings()[END]):
            midnights = pl.lit((start_times["wall"] % DAY == 0) & (end_times["wall"] % DAY == 0)).all().over("file")
            self.findings.bad_cells(self.cells.filter(midnights), END, _WHOLE_DAYS)
        end = self._checked(clock_change.ends(end_times, start_times, start), end_times, END)
        known = headings.spellings(self.form.layout.model)
        for hour in (each for each in self.form.spare().values() if fold(each) in known and known[fold(each)].hourly):
            cause = f"ends more than an hour after its start, though {hour} names one hour. Delete the unwanted times."
            self.findings.bad_cells(self.cells.filter(end - start > HOUR), END, cause)
        return start, self._exclusive(start, end)

    def _exclusive(self, start: pl.Series, end: pl.Series) -> pl.Series:
        """Some files end each interval on its last second or minute, as 00:14:59 or 00:14."""
        if not (end % 300).is_in([299, 59, 119, 179, 239, 240]).any():
            return end
        spans = pl.DataFrame({"file": self.cells["file"], "start": start, "end": end})

        def short_by(seconds: int, grid: int) -> pl.Expr:
            return ((pl.col("start") % grid == 0) & ((pl.col("end") + seconds) % grid == 0)).all().over("file")

        short = spans.select(pl.when(short_by(1, 60)).then(1).when(short_by(60, 300)).then(60).otherwise(0)).to_series()
        note = "each interval ends on its last second or minute, so it is read as running until the next one starts."
        self.findings.note(self.cells.filter(short > 0), note)
        return end + short

    def _one_end(self, role: str) -> tuple[pl.Series, ...]:
        length = self.form.minutes * 60
        if length and WITHIN not in self.cells:
            start = split_times.numbered_starts(self.cells, role, self.form, self.findings)
            return start, start + length
        start, end, *padding = self._stamped(role)
        if length:
            number = pl.col(WITHIN).str.extract(headings.LAST_NUMBER).cast(pl.Int64, strict=False)
            by_minute = (number % self.form.minutes == 0).all().over("file")
            offset = (number - number.min().over("file")) * pl.when(by_minute).then(60).otherwise(length) % HOUR
            start += self.cells.select(offset).to_series()
            self.findings.change(self.cells, WITHIN)
        elif LENGTH in self.cells and LAST_HOUR not in self.cells:
            cause = f"is not the length of this table's rows, which is an hour. Give a row for each. {IGNORE}"
            self.findings.bad_cells(self.cells.filter(self._given_length() != end - start), LENGTH, cause)
        return start, start + length if length else end, *padding

    def _stamped(self, role: str) -> tuple[pl.Series, ...]:
        hourly = self.form.meanings[role].hourly
        if DATE not in self.cells:
            times = self._times(role)
            if re.search(rf"(date|day)({'|'.join(headings.ZONES)})?$", fold(self.form.headings()[role])):
                self._check_not_days(times, role)
            is_end = self._is_end(role, None)
            if is_end.any():
                walls = self.keys.with_columns(is_end=is_end, clock=times["wall"] % DAY, day=times["wall"] // DAY)
                closes = walls.select(split_times.is_closing_midnight(self.keys.columns)).to_series()
                self.findings.bad_cells(self.cells.filter(closes), role, _CLOSING)
        else:
            clocks = self._clocks(role)
            is_end = self._is_end(role, clocks)
            at_24 = split_times.is_closing_midnight(self.keys.columns) & ~pl.col("bare")
            clocks = clocks.with_columns(is_end=is_end).with_columns(clock=pl.when(at_24).then(DAY).otherwise("clock"))
            if hourly:
                times = split_times.hour_starts(clocks, self.cells, self._alike(), role, self.form, self.findings)
                start = self._starts(times, role, numbered=True)
                return start, start + HOUR, times["padding"].alias(PADDING)
            times = split_times.clock_times(clocks, self.keys.columns, self.form.time_zone(role))
        if is_end.any():
            times = clock_change.as_ends(times, self.keys, is_end)
        at = self._starts(times, role)
        at = at.zip_with(~is_end, self._exclusive(at - at % 300, at)) if is_end.any() else at
        length: int | pl.Series = HOUR
        if not hourly and "hour_beginning" not in self.form.layout.model.columns():
            at = self._on_the_grid(at, is_end)
            length = self._length(at, role, Findings() if LENGTH in self.cells else self.findings)
            if LENGTH in self.cells:
                usual, length = length, self._given_length()
                self.findings.bad_cells(self.cells.filter(length.is_null()), LENGTH, _NOT_A_LENGTH)
                self.findings.change(self.cells.filter(length.ne_missing(usual)), LENGTH)
        # A row of no known length is refused, and a second still tells its day.
        start = (at - is_end.cast(pl.Int64) * length).fill_null(at - is_end.cast(pl.Int64))
        return start, start + length

    def _on_the_grid(self, at: pl.Series, is_end: pl.Series) -> pl.Series:
        """Among times that fall on five minutes, one may be a second or two off, or close its day at 23:59."""
        if not (at % 300 != 0).any():
            return at
        rows, off = self.cells.with_columns(at=at), (pl.col("at") + 150) % 300 - 150
        local = in_new_york(pl.col("at")).dt.replace_time_zone(None).dt.epoch("s")
        near = (off.abs() <= 2) | (pl.lit(is_end) & (local % DAY == DAY - 60))
        moved = rows.select(pl.when(near & ((off == 0).mean().over("file") >= 0.75)).then(off).otherwise(0)).to_series()
        self.findings.note(self.cells.filter(moved != 0), "its time is read as the whole five minutes beside it.")
        self.findings.change(self.cells.filter(moved != 0), "on the grid")
        return at - moved

    def _given_length(self) -> pl.Series:
        """In seconds. With no unit, a number up to 1 is hours, and one from 300 is seconds."""
        text = pl.col(LENGTH).str.strip_chars().str.to_lowercase()
        number = text.str.extract(r"^(?:pt)?([\d.]+)").cast(pl.Float64, strict=False)
        headed = re.search(r"(?i)(?<![a-z])(s|sec\w*|m|min\w*|h|hrs?|hours?)\b", self.form.headings()[LENGTH])
        unit = text.str.extract(r"\d ?([smh])").fill_null(headed[1][0].lower() if headed else "")
        usual = pl.when(number <= 1).then(HOUR).when(number < 300).then(60).otherwise(1)
        seconds = number * unit.replace_strict({"s": 1, "m": 60, "h": HOUR}, default=None).fill_null(usual)
        clock = pl.lit(parse_clocks(self.cells[LENGTH])["clock"])
        seconds = pl.when(text.str.contains(":")).then(clock).otherwise(seconds.round().cast(pl.Int64, strict=False))
        return self.cells.select(pl.when(seconds.is_between(1, DAY)).then(seconds)).to_series()

    def _check_not_days(self, times: pl.DataFrame, role: str) -> None:
        """A day is also written as its last minute or second, or as New York's midnight in UTC."""
        order = self.form.conventions.date_order
        local = in_new_york(pl.col("early")).dt.replace_time_zone(None).dt.epoch("s")
        edges = (((clock + 60) % DAY <= 60).all().over("file") for clock in (pl.col("wall"), local))
        whole = times.with_columns(self.cells["file"]).select(pl.any_horizontal(edges)).to_series()
        if whole.any():
            whole &= times["wall"].is_not_null() | parse_dates(self.cells[role], order).is_not_null()
            self.findings.bad_cells(self.cells.filter(whole), role, " ".join([_NO_HOUR, *misspelt_times(self.form)]))

    def _is_end(self, role: str, clocks: pl.DataFrame | None) -> pl.Series:
        if role != STAMP:
            return pl.repeat(role == END, self.cells.height, eager=True)
        is_end = pl.repeat(None, self.cells.height, dtype=pl.Boolean, eager=True)
        if clocks is not None:
            # No interval starts at 24:00, and none is numbered 0 by its end. But hour 24 may be autumn's 25th.
            zero = (pl.col("bare") & (pl.col("clock") == 0)).any().over("file")
            closes = (pl.col("clock") == DAY).any().over("file")
            is_end = clocks.select(pl.when(zero).then(False).when(closes).then(True)).to_series()
        if setting := self.form.conventions.stamps:
            return is_end.fill_null(setting == "end")
        unsaid = self.cells.filter(is_end.is_null(), True if clocks is None else clocks["clock"].is_not_null())
        self.findings.fault(unsaid.unique("file", keep="first"), role, _START_OR_END)
        return is_end.fill_null(False)

    def _length(self, at: pl.Series, role: str, findings: Findings) -> pl.Series:
        """The usual step between a key's times. A longer step is a gap, and never a longer interval."""
        keys, step, length = self.keys.columns, pl.col("step"), pl.col("length")
        stamps = self.keys.with_columns(at=at)
        steps = stamps.drop_nulls("at").unique().sort("at").with_columns(step=pl.col("at").diff().over(keys))
        shortest = (step == step.min()).sum()
        # Two longer steps in a row are as likely a meter that was read less often as two gaps.
        changes = ((step > step.min()) & step.is_in(_LENGTHS) & (step == step.shift())).any()
        usual = step.min().is_in(_LENGTHS) & (shortest >= _FEWEST_STEPS) & (2 * shortest > step.count()) & ~changes
        own = steps.group_by(keys).agg(length=pl.when(usual).then(step.min()), step=step.min())
        # A key with too few rows takes its file's length, if the file has but one.
        shared = pl.when(length.min().over("file") == length.max().over("file")).then(length.min().over("file"))
        taken = pl.when(step.fill_null(shared) == shared).then(shared)
        own = own.with_columns(shown=length, length=length.fill_null(taken))
        stamps = stamps.join(own, on=keys, how="left", nulls_equal=True, maintain_order="left")
        if minutes := self.form.conventions.interval_minutes:
            cause = f"the times are not {minutes} whole minutes apart, as interval_minutes says. Give both ends."
            findings.fault(self.cells.filter((at % 60 != 0) | (stamps["shown"] != minutes * 60)), role, cause)
            return pl.repeat(minutes * 60, len(at), dtype=pl.Int64, eager=True)
        after = steps.join(own.drop("step"), on=keys, nulls_equal=True).filter(step > length, step <= HOUR)
        gaps = stamps.with_columns(self.cells["row"]).join(after, on=[*keys, "at"], how="semi", nulls_equal=True)
        findings.note(gaps, "times are missing before it. They are read as a gap, and not as a longer interval.")
        found = stamps.select(pl.when(pl.col("at") % length == 0).then(length)).to_series()
        if found.has_nulls():
            # Where nearly all of the steps are alike, the few times that break them are at fault.
            grid = step.drop_nulls().mode().min().over(keys)
            odd = steps.filter(grid.is_in(_LENGTHS), (step == grid).mean().over(keys) >= 0.8, pl.col("at") % grid != 0)
            failed = stamps.with_columns(self.cells["row"], self.cells[role]).filter(found.is_null() & at.is_not_null())
            findings.bad_cells(failed.join(odd, on=[*keys, "at"], how="semi", nulls_equal=True), role, _ODD)
            findings.fault(failed.join(odd, on="file", how="anti"), role, _NO_LENGTH)
        return found


def _moment(seconds: pl.Series, name: str) -> pl.Series:
    return (seconds * 1_000_000).cast(MOMENT).alias(name)
