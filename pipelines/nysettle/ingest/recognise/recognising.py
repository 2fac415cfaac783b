"""Recognises a sheet by its header: as a report of NYISO's, a frame of gridstatus's, or a user's own table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.sheets import Row, Sheet
from nysettle.ingest.recognise import gridstatus, nyiso_reports
from nysettle.ingest.recognise.by_content import with_telling_columns, with_titled_hours
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS, DATE, END_DATE, fold, hour_columns, spellings
from nysettle.ingest.recognise.layouts import OWN_LAYOUTS, own_layout
from nysettle.ingest.recognise.mappings import Mapped, apply_mapping, choose_mapping
from nysettle.ingest.recognise.own_tables import own_form
from nysettle.market.errors import nearest
from nysettle.market.file_settings import Conventions, FileSettings
from nysettle.market.options import PriceKind
from nysettle_schemas.base import Table

_HAS_A_DATE = re.compile(r"(?!1899-12-31|1900-01-01)\s*(\d+[-/. ]\w+[-/. ]\d|\d{5}|[a-z]{3,}\W+\w+\W+\d)", re.I)


class Recogniser:
    def __init__(self, settings: FileSettings, kind: PriceKind | None = None, only: type[Table] | None = None) -> None:
        """With `only`, every sheet must be that table."""
        self._settings, self._kind, self._only = settings, kind, only
        self._layouts = {only.sql_name(): own_layout(only)} if only else OWN_LAYOUTS
        self._theirs = {fold(each) for mapping in settings.mappings.values() for each in mapping.columns.values()}
        self._own_form = cache(self._find_own_form)

    def known(self, row: Row) -> int:
        """How many of a row's cells are headings."""
        found = set(map(fold, row))
        public = found & (nyiso_reports.HEADINGS | gridstatus.HEADINGS)
        if len(public) == len(found) and not self._only:
            return len(public)
        hours = hour_columns(row)
        named = found & self._ours() | found & self._theirs | (set() if self._only else public)
        # A row of small readings looks like a row of hours, but has no heading beside them.
        return len(named) + (len(hours.labels) if hours and named else 0)

    def _ours(self) -> frozenset[str]:
        return _headings(*(layout.model for layout in self._layouts.values()))

    def forms(self, sheet: Sheet, names: Sequence[str]) -> list[tuple[Sheet, Form]]:
        """`names` are those of the file and the archives around it. A sheet is split if it holds several tables."""
        try:
            found = [] if self._only else self._public_forms(sheet, names)
            if not found:
                own = self._own_form(sheet.header, choose_mapping(self._settings, sheet.header, names))
                found = [(sheet, with_telling_columns(sheet, with_titled_hours(sheet, own)))]
        except Unreadable as cause:
            raise type(cause)(f"row {sheet.header_row}: {cause}" if sheet.header_row else str(cause)) from None
        return [(part, replace(_dated_once(part, form), separator=sheet.separator)) for part, form in found]

    def _public_forms(self, sheet: Sheet, names: Sequence[str]) -> list[tuple[Sheet, Form]]:
        form = nyiso_reports.nyiso_form(sheet, names, self._kind)
        found = [(sheet, form)] if form else gridstatus.gridstatus_forms(sheet)
        if sheet.separator == ",":
            return found
        # Only a file that was saved again can have the user's dates and numbers. Its clock is still NYISO's.
        saved = Conventions(date_order=self._settings.date_order, decimal_mark=self._settings.decimal_mark)
        return [(part, replace(form, conventions=saved)) for part, form in found]

    def _find_own_form(self, header: Row, name: str | None) -> Form:
        layouts, usual = list(self._layouts.values()), self._settings.over(Conventions())
        if name is None:
            return replace(own_form(header, Mapped(header), layouts), conventions=usual)
        mapping = self._settings.mappings[name]
        if mapping.table is not None:
            table = "meter" if mapping.table in ("hourly_meter", "interval_meter") else mapping.table
            if table not in self._layouts:
                raise Unreadable(
                    f"the mapping {name} is for {table!r}, which is no table that can be read here."
                    f"{nearest(table, self._layouts)} Correct it in nysettle.toml."
                )
            layouts = [self._layouts[table]]
        form = own_form(header, apply_mapping(name, mapping, header, self._ours()), layouts)
        return replace(form, conventions=mapping.over(usual), mapped=True)


@cache
def _headings(*models: type[Table]) -> frozenset[str]:
    return frozenset(spelling for model in models for spelling in spellings(model))


def _dated_once(sheet: Sheet, form: Form) -> Form:
    """A date beside times that have their own is spare."""
    place = next((form.places[role] for role in CLOCKS if role in form.places), None)
    if place is None or not {DATE, END_DATE} & form.meanings.keys():
        return form
    if not _HAS_A_DATE.match(sheet.first(place)):
        return form
    return replace(form, assigned=tuple(pair for pair in form.assigned if pair[1].column not in (DATE, END_DATE)))
