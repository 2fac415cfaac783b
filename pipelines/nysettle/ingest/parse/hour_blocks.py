"""Places a blotter's rows, each of which may be for a block of hours."""

import polars as pl

from nysettle.ingest.faults import IGNORE, Findings
from nysettle.ingest.parse.placing import SECONDS, Placing
from nysettle.ingest.parse.spellings import DAY
from nysettle.ingest.recognise.headings import END, LAST_HOUR, LENGTH
from nysettle.ingest.recognise.spreads import unit_in
from nysettle.market.calendar import HOUR
from nysettle.market.clock import in_new_york

HOURS = "@hours"
"""Beside a block's first hour, how many it has."""
_NO_BLOCK = "a row is for an hour, or a block of whole hours up to a day. Give its hours in order, or split it."
_EACH_OR_ALL = (
    "the row has several hours, and this may be each one's or their sum. "
    "If it is each one's, head it MW, or leave its unit out and add --unit MW."
)
_NO_THIRD_HOUR = "does not exist: the clocks go from 02:00 to 03:00 that night. Start the block at hour ending 2 or 4."
_ANOTHER_LENGTH = f"is not the length of the row's block. Correct one of them. {IGNORE}"


class BlockPlacing(Placing):
    def _hours(self, start: pl.Series, end: pl.Series, roles: list[str]) -> list[pl.Series]:
        """A block's `SECONDS` are those of an hour, since its MW are each hour's."""
        form, findings, numbered = self.form, self.findings, LAST_HOUR in self.cells
        if form.minutes or not (numbered or len(roles) == 2):
            return super()._hours(start, end, roles)
        at_fault = LAST_HOUR if LAST_HOUR in form.meanings else roles[-1]
        seconds = (self._last_ends(start, roles[0], at_fault) if numbered else end) - start
        if LENGTH in self.cells:
            findings.bad_cells(self.cells.filter(self._given_length() != seconds), LENGTH, _ANOTHER_LENGTH)
        whole = (seconds % HOUR == 0) & seconds.is_between(HOUR, DAY + HOUR)
        findings.fault(self.cells.filter(~whole), at_fault, _NO_BLOCK)
        heading = form.header[form.labels[0][0]] if form.spread else form.headings()[form.amount]
        if (unit_in(heading) or form.conventions.unit or "h").endswith("h"):
            findings.fault(self.cells.filter(whole & (seconds > HOUR)), form.amount, _EACH_OR_ALL)
        hours = pl.select(pl.when(whole).then(seconds // HOUR).otherwise(1)).to_series()
        return [pl.repeat(HOUR, len(hours), dtype=pl.Int64, eager=True).alias(SECONDS), hours.alias(HOURS)]

    def _last_ends(self, start: pl.Series, role: str, at_fault: str) -> pl.Series:
        """When each row's last numbered hour ends."""
        last = pl.when(pl.col(LAST_HOUR).str.strip_chars() != "").then(LAST_HOUR).otherwise(role)
        # The mark of autumn's repeated hour may be on another block's first.
        marked = self.cells[role].str.contains(r"(?i)[*x]\s*$").fill_null(False)
        cells = pl.concat([self.cells.with_columns(last.alias(role)), self.cells.filter(marked)])
        ends = Placing(cells, pl.concat([self.keys, self.keys.filter(marked)]), self.form, Findings())
        end = ends._stamped(role)[1].head(len(start))
        self.findings.fault(ends.findings.faults(), at_fault, pl.col("cause"))
        # On the short day, a block from hour ending 3 may start before the change or after it.
        third = pl.col(role).str.contains(r"^\D*0?3\s*$") & (in_new_york(pl.lit(start)).dt.hour() == 1)
        self.findings.bad_cells(self.cells.filter(third, role == END), role, _NO_THIRD_HOUR)
        return end
