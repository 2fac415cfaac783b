"""A form says how to read a sheet. Sheets of one form are parsed together."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import msgspec
import polars as pl

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.sheets import Row
from nysettle.ingest.recognise import headings
from nysettle.ingest.recognise.headings import CLOCKS, DATE, END, EXACT, SPARE, STAMP, START, TIMES, Meaning, fold
from nysettle.ingest.recognise.layouts import ADDITIVE, BLOTTER, Layout, amount_of
from nysettle.ingest.recognise.spreads import Spread
from nysettle.market.file_settings import Conventions

OF_A_BLOTTER = "blotter "
"""It starts a blotter's `reading`, by which the log tells one from other schedules."""
Placed = tuple[int, Meaning]
"""A column's place in the header, and how it is spelt there."""
Candidates = dict[str, list[Placed]]
_Ranked = dict[str, list[tuple[float, int, Meaning]]]


@dataclass(frozen=True)
class Form:
    layout: Layout
    header: Row
    assigned: tuple[Placed, ...]
    """A place past the header's end is one of `constants`, and a negative one is `spread`'s."""
    constants: tuple[str, ...] = ()
    conventions: Conventions = field(default_factory=Conventions)
    spread: Spread | None = None
    separator: str = ""
    mapped: bool = False
    chosen: bool = False
    """True if its table was named, and not found from its header."""
    minutes: int = 0
    """If intervals are numbered, the length of each."""
    said_units: tuple[str, ...] = ()
    """What its title says, or a heading that a mapping renames."""
    also_fits: tuple[str, ...] = ()
    """The other tables whose columns it has."""
    unless: tuple[str, ...] = ()
    """It is no blotter if one of these headings or cells is a position's id."""

    @cached_property
    def meanings(self) -> dict[str, Meaning]:
        return {meaning.column: meaning for _, meaning in self.assigned}

    @cached_property
    def places(self) -> dict[str, str]:
        """The name, among the sheet's cells, of each column that is there."""
        return {meaning.column: str(place) for place, meaning in self.assigned if 0 <= place < len(self.header)}

    @cached_property
    def clocks(self) -> list[str]:
        return [role for role in CLOCKS if role in self.meanings]

    @property
    def amount(self) -> str:
        return amount_of(self.layout.model)

    @property
    def labels(self) -> tuple[tuple[int, str], ...]:
        return self.spread.labels if self.spread else ()

    @property
    def is_statement(self) -> bool:
        return self.layout.like == "statements"

    @property
    def is_blotter(self) -> bool:
        return self.layout is BLOTTER

    @property
    def takes_blocks(self) -> bool:
        """True for a blotter whose hours are numbered so plainly that 8-23 has both of those."""
        role = self.clocks[0] if self.is_blotter and len(self.clocks) == 1 else ""
        if role not in self.places or not self.meanings[role].hourly or DATE not in self.meanings:
            return False
        return role == END or fold(self.headings()[role]).startswith(("hb", "hourbeginning"))

    @property
    def by_code(self) -> bool:
        return bool(self.spread and self.spread.of.column == "code")

    @property
    def by_hour(self) -> bool:
        return bool(self.spread and self.spread.of.column in CLOCKS)

    @property
    def tags(self) -> dict[str, str]:
        """The tag of each role that holds one."""
        return {role: role.partition(" ")[2] for role in self.meanings if role.startswith(headings.TAG)}

    @property
    def guessed(self) -> bool:
        return not self.mapped and "market" not in self.meanings and any(each.bare for each in self.meanings.values())

    @property
    def sums(self) -> bool:
        return bool(self.conventions.sum_repeats) and self.layout.table in ADDITIVE

    def columns(self) -> dict[str, pl.Expr | None]:
        """Each column's cells, or None if it is spread."""
        cells = [*map(pl.col, map(str, range(len(self.header)))), *(pl.lit(each, pl.String) for each in self.constants)]
        return {meaning.column: cells[place] if place >= 0 else None for place, meaning in self.assigned}

    def needed(self) -> dict[str, str]:
        """The places of the columns that every row fills."""
        columns = self.layout.model.columns()
        timed = "hour_beginning" not in columns or not columns["hour_beginning"].optional
        return {
            name: place
            for name, place in self.places.items()
            if (not columns[name].optional if name in columns else timed and name in (*CLOCKS, DATE))
        }

    def figures(self) -> list[str]:
        """The places of the columns of decimals."""
        columns = self.layout.model.columns()
        own = [place for name, place in self.places.items() if name in columns and columns[name].dtype.is_decimal()]
        return own + [str(place) for place in (*dict(self.labels), *(self.spread.measures if self.spread else ()))]

    def time_zone(self, column: str) -> str | None:
        """That of the times which name none: its heading's, that of the row's other times, or else the setting."""
        named = (self.meanings[name].time_zone for name in (column, DATE, *CLOCKS) if name in self.meanings)
        return next(filter(None, named), self.conventions.time_zone)

    def headings(self) -> dict[str, str]:
        """What the file calls each column, for messages."""
        called = {name: name.lstrip("@") for name in self.meanings}
        if self.spread:
            span = " to ".join(self.header[self.spread.labels[at][0]].strip() for at in (0, -1))
            called |= {meaning.column: span for place, meaning in self.assigned if place < 0}
        called |= {name: " ".join(self.header[int(place)].split()) for name, place in self.places.items()}
        clocks = [called[role] for role in CLOCKS if role in called]
        return dict(zip(TIMES, (clocks[0], clocks[0], clocks[-1]), strict=True)) | called if clocks else called

    def spare(self, and_qualifiers: bool = False) -> dict[int, str]:
        """The headings of the columns that have no role, by their places."""
        used = {place for place, meaning in self.assigned if not (and_qualifiers and meaning.rank == SPARE)}
        if spread := self.spread:
            used |= {*dict(spread.labels), *spread.totals, *spread.measures, *spread.unsure}
        rest = {place: heading for place, heading in enumerate(self.header) if place not in used and heading.strip()}
        return {place: heading for place, heading in rest.items() if fold(heading) not in self.layout.ignored}

    def reading(self, changes: Collection[str] = ()) -> str:
        """The same bytes give the same rows if this is the same. It is empty if no setting or qualifier had a say."""
        clocks = [self.meanings[role] for role in self.clocks]
        lone = clocks[0] if len(clocks) == 1 else None
        matters = {
            "stamps": STAMP in self.meanings,
            "hour_25": lone and lone.hourly and DATE in self.meanings,
            "interval_minutes": lone and not lone.hourly,
            "time_zone": clocks,
            "sum_repeats": self.sums,
            "statement": self.is_statement,
            "participant": self.is_blotter or ("holder" in self.meanings and "holder" not in self.places),
            "supply_sign": self.is_blotter and "side" not in self.meanings,
            "ignore_columns": "" in self.header,
            "unit": any(headings.unit_of(name) and not meaning.unit for name, meaning in self.meanings.items()),
        }
        settings = {name: each for name, each in msgspec.to_builtins(self.conventions).items() if matters.get(name, 1)}
        if not self.mapped and not settings and not changes:
            return OF_A_BLOTTER * self.is_blotter
        columns = [
            (place, each.column, each.unit, each.time_zone) for place, each in self.assigned if each.rank < SPARE
        ]
        return OF_A_BLOTTER * self.is_blotter + digest(columns, self.constants, settings, *sorted(changes))


def digest(*facts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(facts)).hexdigest()[:16]


def candidates(header: Sequence[str], known: Mapping[str, Meaning], ranks: Mapping[int, float] = {}) -> Candidates:
    """For each column, the headings that name it most surely. `ranks` has those of a mapping's, by their places."""
    ranked: _Ranked = {}
    for place, heading in enumerate(header):
        if meaning := known.get(fold(heading)):
            ranked.setdefault(meaning.column, []).append((ranks.get(place, meaning.rank), place, meaning))
    if all(any(not each[2].hourly for each in ranked.get(role, ())) for role in (START, END)):
        # Beside both ends of an interval, an hour only says which one it lies in.
        for role in (START, END):
            ranked[role] = [each for each in ranked[role] if not each[2].hourly or each[0] < EXACT]
    if all(role in ranked and min(ranked[role])[2].hourly for role in (START, END)):
        del ranked[END]
    if START in ranked or END in ranked:
        ranked.pop(STAMP, None)
    ranked |= _on_one_clock(ranked, {*CLOCKS, DATE}) or _on_one_clock(ranked, {*CLOCKS})
    if any(min(ranked[role])[2].time_zone == "UTC" for role in ranked.keys() & {*CLOCKS, DATE}):
        # Beside times in UTC, a column of zones only says what the local clock is.
        ranked.pop(headings.ZONE, None)
    return {name: [each[1:] for each in found if each[0] == min(found)[0]] for name, found in ranked.items()}


def _on_one_clock(ranked: _Ranked, roles: set[str]) -> _Ranked:
    """Where a file has both local times and UTC, these roles all take the same, if it has them all in one."""
    best = {role: min(ranked[role]) for role in ranked.keys() & roles}
    mapped = {each[2].time_zone == "UTC" for each in best.values() if each[0] < EXACT}
    surest = {each[2].time_zone == "UTC" for each in best.values()}
    for utc in sorted(mapped or surest, reverse=True):
        kept = {role: [each for each in ranked[role] if (each[2].time_zone == "UTC") == utc] for role in best}
        if all(kept.values()) and len(mapped) < 2:
            return kept
    return {}


def one_each(found: Candidates, header: Sequence[str], layout: Layout) -> tuple[Placed, ...]:
    for column, rivals in found.items():
        if len(rivals) > 1:
            names = " and ".join(repr(header[place]) for place, _ in rivals)
            cause = f"there are two columns for {column.lstrip('@')}: {names}. Delete or rename one."
            raise Unreadable(cause, layout.table.sql_name())
    return tuple(rivals[0] for rivals in found.values())
