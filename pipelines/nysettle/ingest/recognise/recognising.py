"""Recognises a block by its header: as a report of NYISO's, a frame of gridstatus's, or a user's own table."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import polars as pl

from nysettle.ingest.faults import AuctionReport, NoTable, Unreadable
from nysettle.ingest.load.sheets import Row, Sheet
from nysettle.ingest.recognise import blotter_words, closing_tables, gridstatus, nyiso_reports, spreads, titles
from nysettle.ingest.recognise.award_lists import NO_HOLDER, with_holder, with_own_price, with_price
from nysettle.ingest.recognise.blotter_rivals import has_sides_for_positions, possible_positions
from nysettle.ingest.recognise.blotters import blotter_form, nearly_a_blotter
from nysettle.ingest.recognise.code_columns import by_code
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS, DATE, END_DATE, MINUTE, STAMP, WITHIN, fold, spellings
from nysettle.ingest.recognise.layouts import HOURLY_METERS, OWN_LAYOUTS, own_layout
from nysettle.ingest.recognise.mappings import Mapped, apply_mapping, choose_mapping, misnamed
from nysettle.ingest.recognise.own_outputs import auction_report
from nysettle.ingest.recognise.own_tables import own_form
from nysettle.ingest.recognise.spare_columns import with_roles
from nysettle.ingest.recognise.statement_spans import with_spans
from nysettle.ingest.recognise.statement_titles import statement_pairs, titled_columns
from nysettle.ingest.recognise.unread import holds_only_awards
from nysettle.ingest.recognise.wide_tags import with_a_row_for_each_tag
from nysettle.market.errors import nearest
from nysettle.market.file_settings import Conventions, FileSettings
from nysettle.market.options import PriceKind
from nysettle_schemas.base import Table
from nysettle_schemas.book import Meter, Schedules
from nysettle_schemas.closing import CustomerMeter
from nysettle_schemas.closing_names import CLOSING_NAMES
from nysettle_schemas.dispatch import Locations
from nysettle_schemas.tables import CLOSING_TABLES

_HAS_A_DATE = re.compile(r"(?!1899-12-31|1900-01-01)\s*(\d+[-/. ]\w+[-/. ]\d|\d{5}|[a-z]{3,}\W+\w+\W+\d)", re.I)
_NOT_BY_POSITION = re.compile(r"position|basis$|rateusd")
_OTHER_NAMES = {"hourly_meter": "meter", "interval_meter": "meter", "statement": "statements"}
_Pairs = tuple[tuple[str, str], ...]


class Recogniser:
    def __init__(self, settings: FileSettings, kind: PriceKind | None = None, only: type[Table] | None = None) -> None:
        """With `only`, every sheet must be that table."""
        self._settings, self._kind, self._only = settings, kind, only
        self._layouts = {(layout := own_layout(only)).table.sql_name(): layout} if only else OWN_LAYOUTS
        self._first = [each for each in self._layouts.values() if only or each.table not in CLOSING_TABLES]
        self._theirs = {fold(each) for mapping in settings.mappings.values() for each in mapping.columns.values()}
        self._ours = frozenset(spelling for layout in self._first for spelling in spellings(layout.model))
        self._any = frozenset(spelling for layout in self._layouts.values() for spelling in spellings(layout.model))
        self._tried = cache(self._try_own_form)

    def known(self, row: Row) -> int:
        """How many of a row's cells are headings."""
        found = set(map(fold, row))
        if not self._only and auction_report(row):
            return len(found)
        public = found & (nyiso_reports.HEADINGS | gridstatus.HEADINGS)
        if len(public) == len(found) and not self._only:
            return len(public)
        named = found & self._ours | found & self._theirs | (set() if self._only else public)
        # A row of small readings looks like a row of hours, but has no heading beside them.
        times = (spreads.by_number(row) or spreads.by_hour(row)) if named else None
        closing = closing_tables.known_headings(row) if "statements" in self._layouts else 0
        blotter = 0 if self._only else blotter_words.known_headings(row)
        return max(closing, blotter, len(named) + (len(times.labels) if times else 0))

    def recognise(
        self,
        sheet: Sheet,
        names: Sequence[str],
        table: str | None = None,
        *,
        blotter: bool = True,
        own_awards: bool = True,
    ) -> list[tuple[Sheet, Form]]:
        """`names` are those of the file and the archives around it. A frame of several markets gives one for each."""
        if sheet.hidden or not sheet.header:
            raise NoTable("the sheet is hidden. To have it read, unhide it." if sheet.hidden else "the sheet is empty.")
        report = None if self._only else auction_report(sheet.header)
        hers = report == "awards" and own_awards and self._settings.participant and _has_one_bidder(sheet)
        if report and not hers and not self._is_mapped(sheet, names):
            raise AuctionReport(f"It is an auction's {report} report, which a warehouse does not store.")
        try:
            return (not self._only and self._public_forms(sheet, names)) or [self._own(sheet, names, table, blotter)]
        except Unreadable as cause:
            raise type(cause)(f"row {sheet.header_row}: {cause}".removeprefix("row 0: "), cause.table) from None

    def _is_mapped(self, sheet: Sheet, names: Sequence[str]) -> bool:
        """True if a mapping says what its table or columns are."""
        name = choose_mapping(self._settings, sheet.header, names)
        return name is not None and bool(self._settings.mappings[name].table or self._settings.mappings[name].columns)

    def _public_forms(self, sheet: Sheet, names: Sequence[str]) -> list[tuple[Sheet, Form]]:
        form = nyiso_reports.nyiso_form(sheet, names, self._kind)
        found = [(sheet, form)] if form else gridstatus.gridstatus_forms(sheet)
        # Only a file that was saved again can have the user's dates and numbers. Its clock is still NYISO's.
        saved = Conventions(date_order=self._settings.date_order, decimal_mark=self._settings.decimal_mark)
        saved = Conventions() if sheet.separator == "," else saved
        return [(part, replace(form, conventions=saved, separator=sheet.separator)) for part, form in found]

    def _own(self, sheet: Sheet, names: Sequence[str], table: str | None, blotter: bool) -> tuple[Sheet, Form]:
        name = choose_mapping(self._settings, sheet.header, names)
        usual = self._settings.over(Conventions())
        conventions = self._settings.mappings[name].over(usual) if name else usual
        sheet = _without(sheet, conventions.ignore_columns or ())
        table = table or self._table_of(name) or (next(iter(self._layouts)) if self._only else None)
        if not name and not table:
            sheet = with_a_row_for_each_tag(sheet)
        sheet, form = self._first_form(sheet, names, name, table, conventions, blotter)
        if not self._only and not form.is_blotter and holds_only_awards(sheet, form):
            with suppress(Unreadable):
                form = self._best_form(sheet, name, "ancillary_awards")
        if form.is_statement and not (self._only or conventions.statement or "statement" in form.meanings):
            raise Unreadable(closing_tables.NAMELESS, "statements")
        form = replace(form, conventions=conventions, separator=sheet.separator, chosen=bool(table))
        form = with_spans(sheet, form) if form.is_statement else form
        header = self._mapped(name, sheet.header).header
        form = with_own_price(sheet, form) if self._only else with_price(sheet, form, header)
        sheet, form = titles.with_title(*with_roles(sheet, _with_times_as_written(sheet, form)))
        if form.layout.table in CLOSING_TABLES and not form.mapped:
            sheet, form = replace(sheet, constants=form.constants), replace(form, constants=("",) * len(form.constants))
        return sheet, _by_the_hour(form)

    def _first_form(
        self,
        sheet: Sheet,
        names: Sequence[str],
        name: str | None,
        table: str | None,
        conventions: Conventions,
        blotter: bool,
    ) -> tuple[Sheet, Form]:
        """A block that names positions, or is another table, is never a blotter. `blotter` is whether it may be one."""

        def as_a_blotter(*, like_a_meter: bool) -> tuple[Sheet, Form] | None:
            if self._only or not blotter or table not in (None, "schedules"):
                return None
            mapped, hours = self._mapped(name, sheet.header), _hours(sheet)
            found = blotter_form(sheet, mapped, conventions, hours, names[0])
            if not found and like_a_meter and (cause := nearly_a_blotter(sheet, mapped)):
                raise cause
            return found and (found[0], replace(found[1], mapped=bool(name)))

        try:
            form = (
                self._form_as(table, sheet, name, any_subject=True)
                if table
                else self._any_form(sheet, name, conventions)
            )
        except Unreadable as cause:
            if found := as_a_blotter(like_a_meter=cause.table == "meter"):
                return found
            if re.search(r"has no column holder\.", str(cause)) and not self._only:
                raise Unreadable(f"{cause}{NO_HOLDER}", cause.table) from None
            raise
        guessed = form.layout.table is Locations or (form.spread and form.spread.of.column in ("position", "code"))
        if (guessed or has_sides_for_positions(sheet, form, conventions.participant)) and (
            found := as_a_blotter(like_a_meter=form.layout.table is Meter)
        ):
            return found[0], replace(found[1], unless=possible_positions(sheet, form, found[1]))
        return sheet, form

    def _table_of(self, name: str | None) -> str | None:
        if name is None or (named := self._settings.mappings[name].table) is None:
            return None
        if (table := _OTHER_NAMES.get(named, named)) not in self._layouts:
            raise misnamed(name, f"is for {table!r}, which is no table here.{nearest(table, self._layouts)}")
        return table

    def _any_form(self, sheet: Sheet, name: str | None, conventions: Conventions) -> Form:
        def attempt(table: str | None) -> Form | Unreadable:
            try:
                form = self._form_as(table, sheet, name) if table else self._best_form(sheet, name)
            except Unreadable as cause:
                return cause
            return replace(form, conventions=conventions)

        words = [*self._mapped(name, sheet.header).header, *titles.title_pairs(sheet.title)]
        words += ["statement"] * bool(conventions.statement or "statement" in titled_columns(sheet, ()))
        return closing_tables.choose(sheet, words, attempt)

    def _form_as(self, table: str, sheet: Sheet, name: str | None, *, any_subject: bool = False) -> Form:
        """With `any_subject`, the block is known to be that table, so its headings may be customers."""
        if table == "statements":
            return self._statement_form(sheet, name)
        return self._best_form(sheet, name, table, any_subject=any_subject)

    def _statement_form(self, sheet: Sheet, name: str | None) -> Form:
        """Numbered columns are hours only if something else gives the code."""
        header = self._mapped(name, sheet.header).header
        pairs = titled_columns(sheet, header)
        if (self._settings.mappings[name].statement if name else None) or self._settings.statement:
            pairs.pop("statement", None)
        spread = by_code(sheet, (*header, *pairs))
        if spread is None and (spread := _times(sheet)):
            totals = (at for at, heading in enumerate(sheet.header) if re.search("total|sum", fold(heading)))
            spread = replace(spread, totals=tuple(totals))
        said = statement_pairs(sheet.title)
        date = {"date": day} if (day := said.get("market_day") or said.get("date")) else {}
        with suppress(Unreadable):
            form = self._own_form(sheet.header, name, tuple(pairs.items()), spread, "statements")
            if not (date and _lacks_its_date(sheet, form)):
                return form
        pairs.pop("market_day", None)
        with suppress(Unreadable):
            return self._own_form(sheet.header, name, (*pairs.items(), *date.items()), spread, "statements")
        return self._own_form(sheet.header, name, (), spread, "statements")

    def _best_form(
        self, sheet: Sheet, name: str | None, table: str | None = None, *, any_subject: bool = False
    ) -> Form:
        """The first way to read the header that gives a table. If none does, the plainest says what it lacks."""
        subject = "position" if not name else None
        if table in CLOSING_NAMES:
            subject = "customer" if any_subject and table == "customer_meter" else None
        for pairs, spread in self._ways(sheet, name, subject, table):
            with suppress(Unreadable):
                form = self._own_form(sheet.header, name, pairs, spread, table)
                wants_date = _lacks_its_date(sheet, form) and "date" in titles.title_pairs(sheet.title)
                if (form.spread or not spread) and not wants_date:
                    return form
        return self._own_form(sheet.header, name, (), spreads.by_time(sheet.header), table)

    def _ways(
        self, sheet: Sheet, name: str | None, subject: str | None, table: str | None
    ) -> Iterator[tuple[_Pairs, spreads.Spread | None]]:
        """`subject` is what a column of readings may be headed by."""
        header, known = sheet.header, map(spellings, (Schedules, CustomerMeter))
        held = {some[each].column.lstrip("@") for some in known for each in map(fold, header) if each in some}
        held |= set() if table == "customer_meter" else {"customer"}
        pairs = tuple(pair for pair in titles.title_pairs(sheet.title).items() if pair[0] not in held)
        # Beside a column of times, more numbered columns than a day has are ids.
        ids = subject and held & {role.lstrip("@") for role in CLOCKS} and spreads.by_number(header)
        theirs = set(map(fold, self._settings.mappings[name].columns.values())) if name else set()
        spread = (None if ids else _times(sheet)) or spreads.by_direction(
            ["" if fold(each) in theirs else each for each in header]
        )
        for given in dict.fromkeys([tuple(pair for pair in pairs if pair[0] == "market"), pairs]):
            yield from ((given, each) for each in dict.fromkeys([spread, None]))
            if subject and not any(_NOT_BY_POSITION.match(fold(each)) for each in (*header, *dict(given))):
                yield given, spreads.by_position(sheet, self._ours | theirs, subject)

    def _mapped(self, name: str | None, header: Row) -> Mapped:
        return apply_mapping(name, self._settings.mappings[name], header, self._any) if name else Mapped(header)

    def _own_form(
        self, header: Row, name: str | None, pairs: _Pairs, spread: spreads.Spread | None, table: str | None
    ) -> Form:
        if isinstance(found := self._tried(header, name, pairs, spread, table), Unreadable):
            raise found.with_traceback(None)
        return found

    def _try_own_form(
        self, header: Row, name: str | None, pairs: _Pairs, spread: spreads.Spread | None, table: str | None
    ) -> Form | Unreadable:
        """A failure is kept too. It is slow to explain, and each day's blotter fails as every other table."""
        participant = (self._settings.mappings[name].participant if name else None) or self._settings.participant
        mapped = self._mapped(name, header)
        mapped = with_holder(mapped, participant) if table in (None, "tccs", "tcc_trades") else mapped
        lacking = {column: value for column, value in pairs if fold(column) not in map(fold, mapped.header)}
        layouts = [self._layouts[table]] if table else self._first
        try:
            form = own_form(header, mapped.with_constants(lacking), layouts, spread)
        except Unreadable as cause:
            return cause
        return replace(form, mapped=bool(name), minutes=form.spread.minutes if form.spread else 0)


def _times(sheet: Sheet) -> spreads.Spread | None:
    times = spreads.by_time(sheet.header)
    if times and times.of.column == STAMP and not times.minutes and (end := titles.titled_end(sheet)):
        return replace(times, of=replace(times.of, column=end))
    return times


def _hours(sheet: Sheet) -> spreads.Spread | None:
    return None if spreads.by_number(sheet.header) else _times(sheet)


def _lacks_its_date(sheet: Sheet, form: Form) -> bool:
    clocks = [form.places[role] for role in form.clocks if role in form.places]
    undated = clocks and DATE not in form.meanings and not _HAS_A_DATE.match(sheet.first(clocks[0]))
    return bool(undated)


def _has_one_bidder(sheet: Sheet) -> bool:
    return sheet.cells[str([*map(fold, sheet.header)].index("bidder"))].drop_nulls().n_unique() == 1


def _without(sheet: Sheet, ignored: Sequence[str]) -> Sheet:
    places = [place for place, heading in enumerate(sheet.header) if fold(heading) in map(fold, ignored)]
    header = tuple("" if place in places else heading for place, heading in enumerate(sheet.header))
    cells = sheet.cells.with_columns(pl.lit(None, pl.String).alias(str(p)) for p in places) if places else sheet.cells
    return replace(sheet, header=header, cells=cells)


def _with_times_as_written(sheet: Sheet, form: Form) -> Form:
    """A date beside times that have their own is spare. And a column such as Interval may number those of its day."""
    role = next((role for role in form.clocks if role in form.places), None)
    if role is None or not {DATE, END_DATE} & form.meanings.keys():
        return form
    place = form.places[role]
    if _HAS_A_DATE.match(sheet.first(place)):
        return replace(form, assigned=tuple(pair for pair in form.assigned if pair[1].column not in (DATE, END_DATE)))
    given = form.conventions.interval_minutes if "interval" in fold(form.header[int(place)]) else 0
    counted = re.fullmatch(r"[0-9]{1,3}" if given else "[01]", sheet.first(place).strip())
    if len(form.clocks) > 1 or form.meanings[role].hourly or not counted:
        return form
    numbers = sheet.cells[place].str.strip_chars().cast(pl.Int64, strict=False).drop_nulls().unique().sort().to_list()
    in_turn = numbers[-1] - numbers[0] < len(numbers) + 4 and numbers[-1] <= 1500
    minutes = spreads.MINUTES_BY_COUNT.get(numbers[-1] + 1 - numbers[0], given or 0)
    return replace(form, minutes=minutes if in_turn else 0)


def _by_the_hour(form: Form) -> Form:
    """Readings with one time, which is an hour, are the hourly meter table."""
    meanings, layout = dict(form.meanings), form.layout
    hourly = [meanings[role].hourly for role in form.clocks] == [True]
    if MINUTE in meanings:
        meanings[STAMP] = replace(meanings[STAMP], hourly=False)
    elif layout.model in HOURLY_METERS and hourly and WITHIN not in meanings:
        meanings["meter_mw"], layout = replace(meanings["meter_mw"], column="meter_mwh"), HOURLY_METERS[layout.model]
    return replace(form, layout=layout, assigned=tuple((at, meanings[each.column]) for at, each in form.assigned))
