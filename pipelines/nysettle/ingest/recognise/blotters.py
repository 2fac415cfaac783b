"""Recognises a blotter of virtuals: a location, a side and a quantity for each hour, and no position."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise import blotter_words as b
from nysettle.ingest.recognise.blotter_faults import (
    BID_ONLY,
    LACKS,
    NO_PARTICIPANT,
    NO_SIGN,
    contradictions,
    rival_quantities,
)
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS, DESCRIBES, LAST_HOUR, SPARE, Meaning, fold, folded, spellings
from nysettle.ingest.recognise.layouts import BLOTTER
from nysettle.ingest.recognise.mappings import Mapped
from nysettle.ingest.recognise.own_tables import own_form
from nysettle.ingest.recognise.spreads import Spread, unit_in
from nysettle.ingest.recognise.titles import labelled, title_pairs
from nysettle.ingest.recognise.words import IN_FORCE, VOID, whole, word_in
from nysettle.market.file_settings import Conventions
from nysettle_schemas.blotter import Blotter

_OF_OTHER_TABLES = r"position(id|name)?|tcc(id)?|po[iw]|customer\w*|statement|(billing|charge)?code|charge|meter\w*"
_NEGATIVE = r"^\s*([-−–(]\s*\.?\d[\d.,]*\)?|[\d.,]+-)\s*$"
_SAYS_VIRTUALS = re.compile("(?i)virtual|blotter")
_PLAIN_LOAD = re.compile(r"(?i)(?!.*virt).*(?<![a-z])(load|demand)(?![a-z]).*")
"""Columns that are all such as NYC Load are meters or a forecast."""
_SAMPLE = 5000


class _Columns:
    """A block's columns. One that has been `used` has a heading of the model's, or only describes."""

    def __init__(self, sheet: Sheet, mapped: Mapped) -> None:
        self.sheet, self.mapped, self.used = sheet, mapped, dict[int, str]()
        self.cells = sheet.cells.with_columns(pl.lit(each, pl.String).alias(str(at)) for at, each in self._constants())

    def _constants(self) -> list[tuple[int, str]]:
        return list(enumerate(self.mapped.constants, len(self.sheet.header)))

    def headed(self, pattern: str, *, quantity: bool = False) -> list[int]:
        """A mapping's come first."""
        spelt = b.without_unit if quantity else fold
        free = ((at, each) for at, each in enumerate(self.mapped.header) if at not in self.used and fold(each))
        found = [at for at, each in free if re.fullmatch(pattern, spelt(each))]
        return sorted(found, key=lambda at: self.mapped.ranks.get(at, 0))

    def values(self, place: int) -> pl.Series:
        cells = self.cells[str(place)].drop_nulls().unique().str.strip_chars()
        return cells.filter((cells != "") & (cells != self.mapped.header[place].strip()))

    def share(self, place: int, test: pl.Expr) -> float:
        """Of a column's different cells, those that pass a test of `pl.first()`."""
        return self.values(place).head(_SAMPLE).to_frame().select(test.mean()).item() or 0

    def take(self, places: Sequence[int], name: str) -> None:
        """The first is that column. The others only describe."""
        self.used |= dict.fromkeys(places, "") | dict.fromkeys(places[:1], name)


def blotter_form(
    sheet: Sheet, mapped: Mapped, conventions: Conventions, hours: Spread | None, name: str
) -> tuple[Sheet, Form] | None:
    """None if the block is no blotter. `hours` are its columns for each hour, and `name` is its file's."""
    mapped = _with_first_hour(_with_position_as_side(sheet, mapped, conventions))
    columns, known = _Columns(sheet, mapped), spellings(Blotter)
    clocks = [at for at, each in enumerate(mapped.header) if fold(each) in known and known[fold(each)].column in CLOCKS]
    dates = [at for pattern in b.DATES for at in columns.headed(pattern)]
    if not (clocks or hours or dates) or columns.headed(_OF_OTHER_TABLES) or "position" in title_pairs(sheet.title):
        return None
    places = [at for pattern in b.LOCATIONS for at in columns.headed(pattern)]
    places.sort(key=lambda at: (mapped.ranks.get(at, 0), columns.values(at).is_empty()))
    columns.take(places, "ptid")
    said = _titled(sheet, name)
    spread = hours or (None if places else _by_zone(columns, _of_virtuals(sheet, name)))
    if not (places or "ptid" in said or (spread and not hours)):
        return None
    columns.take(sides := _sides(columns, spread), "side")
    spread = spread or _by_side(columns)
    amounts = [at for at, _ in spread.labels] if spread else _quantity(columns)
    sided = sides or "side" in said or (spread and any(b.side_in(label.split()[-1]) for _, label in spread.labels))
    signed = any(columns.values(at).str.contains(_NEGATIVE).any() for at in amounts)
    by_zone = spread and spread.of.column == "ptid"
    if not amounts or not (sided or conventions.supply_sign or (signed and not by_zone)):
        return None
    if spread and not (spread.unit or conventions.unit):
        spread = replace(spread, unit="MWh")
    columns.used |= {at: mapped.header[at] for at in amounts} if spread else {}
    if any(re.fullmatch(b.DATES[0], fold(labelled(row)[0])) for row in sheet.title) and "date" in said:
        columns.take(traded := columns.headed(b.DATES[-1]), "")
        dates = [at for at in dates if at not in traded]
    _take_times(columns, clocks, dates)
    columns.take(columns.headed(b.PARTICIPANT), "participant")
    form = _form(columns, said, spread)
    causes = [NO_PARTICIPANT] * (not conventions.participant and "participant" not in form.meanings)
    causes += [NO_SIGN] * (not sided and not conventions.supply_sign)
    causes += [BID_ONLY] * _has_only_bids(columns, amounts, form)
    faults = [*((sheet.header_row, "", cause) for cause in causes), *contradictions(columns.cells, form, sides, places)]
    faults += rival_quantities(columns.cells, form) if amounts[0] not in mapped.ranks else ()
    return _with_partial_fills(replace(sheet, faults=(*sheet.faults, *faults)), form), form


def nearly_a_blotter(sheet: Sheet, mapped: Mapped) -> Unreadable | None:
    """Why a block with the sides of virtuals, which is no other table, is no blotter either."""
    columns = _Columns(sheet, mapped)
    virtual = folded(pl.first()).str.contains(whole(b.ONLY_OF_VIRTUALS, "supply"))
    sided = any(columns.share(at, virtual) for at in columns.headed(f"{b.SIDE}|{b.MAY_BE_A_SIDE}"))
    located = columns.headed("|".join(b.LOCATIONS))
    sized = columns.headed(f"{b.CLEARED}|{b.PLAIN}|{b.BID}", quantity=True)
    # With neither, its columns may well be positions.
    if not sided or not (located or sized) or columns.headed(_OF_OTHER_TABLES):
        return None
    if not located:
        return Unreadable(LACKS.format("location, such as Zone or PTID"), "schedules")
    return Unreadable(LACKS.format("time, such as Date and HE" if sized else "quantity, such as MW"), "schedules")


def _with_position_as_side(sheet: Sheet, mapped: Mapped, conventions: Conventions) -> Mapped:
    """Where a column Position holds nothing but sides, and they or a participant's name show virtuals."""
    columns, virtual = _Columns(sheet, mapped), folded(pl.first()).str.contains(whole(b.ONLY_OF_VIRTUALS))
    sides = [
        at
        for at in columns.headed("position")
        if at not in mapped.ranks and columns.share(at, b.side_of(pl.first()).is_not_null()) >= 0.5
        if conventions.participant or columns.share(at, virtual)
    ]
    return replace(mapped, header=tuple("side" if at in sides else each for at, each in enumerate(mapped.header)))


def _with_first_hour(mapped: Mapped) -> Mapped:
    """Start HE is the hour of a row, where End HE says how far its block runs. So does To, beside HE alone."""
    words = [fold(each) for each in mapped.header]
    if not any(re.fullmatch(b.LAST_HOUR, each) for each in words):
        return mapped
    words = [
        "".join(filter(None, hour.group(2, 3))) if (hour := re.fullmatch(b.FIRST_HOUR, each)) else each
        for each in words
    ]
    if "he" in words and not {"start", "from", "begin"} & {*words}:
        words = ["thru" if each in ("to", "end") else each for each in words]
    header = (old if new == fold(old) else new for old, new in zip(mapped.header, words, strict=True))
    return replace(mapped, header=tuple(header))


def _of_virtuals(sheet: Sheet, name: str) -> bool:
    return bool(_SAYS_VIRTUALS.search(" ".join([name, sheet.name, *map(" ".join, sheet.title)])))


def _titled(sheet: Sheet, name: str) -> dict[str, str]:
    """What a title or a sheet's name gives in place of a column. A sheet called Load may well be a forecast."""
    of_virtuals, said = _of_virtuals(sheet, name), title_pairs(sheet.title)
    for cells in map(labelled, ((sheet.name,), *sheet.title)):
        label, value = fold(cells[0]) if len(cells) > 1 else "", cells[-1].strip()
        if len(cells) > 2:
            continue
        if re.fullmatch(b.PARTICIPANT, label):
            said["participant"] = value
        elif re.fullmatch(b.DATES[0], label):
            said["date"] = value
        elif re.fullmatch("|".join(b.LOCATIONS), label) or (not label and b.zone_in(value)):
            said["ptid"] = b.zone_in(value) or value
        elif re.fullmatch(b.SIDE, label):
            said["side"] = value
        elif not label and len(value) > 1 and (found := b.zone_and_side(value)):
            said |= {"ptid": found[0], "side": found[1] or ""}
        elif not label and len(value) > 1 and b.side_in(value):
            said |= {"side": value} if of_virtuals or re.fullmatch(b.ONLY_OF_VIRTUALS, fold(value)) else {}
    return said


def _sides(columns: _Columns, spread: Spread | None) -> list[int]:
    """By its heading, a column is the side whatever it holds. Under another, its cells must show it."""
    is_a_side, spread_over = b.side_of(pl.first()).is_not_null(), dict(spread.labels if spread else ())
    named = columns.headed(b.SIDE)
    likely = [at for at in columns.headed(b.MAY_BE_A_SIDE) if columns.share(at, is_a_side)]
    if named or likely:
        return list(dict.fromkeys([*named, *likely]))
    others = (at for at in columns.headed(f"(?!(?:{b.DESCRIBES})$).*") if at not in spread_over)
    return [at for at in others if columns.share(at, is_a_side & (pl.first().str.len_chars() > 1)) == 1]


def _spread(labels: dict[int, str], of: str, header: Sequence[str]) -> Spread | None:
    units = {unit_in(header[at]) for at in labels}
    return Spread(tuple(labels.items()), Meaning(of), units.pop()) if len(units) == 1 else None


def _by_zone(columns: _Columns, of_virtuals: bool) -> Spread | None:
    """A column that is headed with a side too has that after its PTID. One alone may be anything's."""
    header = columns.sheet.header
    found = {at: " ".join(filter(None, pair)) for at, each in enumerate(header) if (pair := b.zone_and_side(each))}
    if not of_virtuals and all(_PLAIN_LOAD.fullmatch(header[at]) for at in found):
        return None
    is_a_quantity = columns.headed(f"{b.CLEARED}|{b.PLAIN}", quantity=True)
    return _spread(found, "ptid", header) if len(found) > bool(is_a_quantity) else None


def _by_side(columns: _Columns) -> Spread | None:
    """Such as INC MW and DEC MW. What cleared comes before what was bid."""
    header = columns.sheet.header
    for mark in (b.CLEARED, "(?!)"):
        words = {at: b.without_unit(each) for at, each in enumerate(header) if at not in columns.used}
        bare = {at: re.sub(f"^({mark})|({mark})$", "", each) for at, each in words.items()}
        found = {
            at: side
            for at, each in bare.items()
            if len(each) > 1 and (side := b.side_in(each)) and (each != words[at] or mark != b.CLEARED)
        }
        virtual = {at: side for at, side in found.items() if not re.fullmatch(b.BID, bare[at])}
        found = virtual if mark != b.CLEARED else found
        alone = len(found) == 1 and re.fullmatch(b.ONLY_OF_VIRTUALS, bare[min(found)])
        if sorted(found.values()) == ["load", "supply"] or (alone and "side" not in columns.used.values()):
            bids = [at for at, each in words.items() if b.side_in(re.sub(b.BID, "", each) or each) and at not in found]
            columns.take([*bids, *columns.headed(b.PLAIN, quantity=True)], "")
            return _spread(found, "side", header)
    return None


def _quantity(columns: _Columns) -> list[int]:
    """What cleared comes before a plain quantity, and that before what was bid. Cleared may also head a flag."""
    header = columns.mapped.header
    others = [at for each in (b.PLAIN, b.BID) for at in columns.headed(each, quantity=True)]
    others = [at for at in others if fold(header[at]) not in ("bid", "offer", "da", "dam", "virtual")]
    figure = pl.first().str.contains(r"\d") & ~(pl.first().is_in(["0", "1"]) & bool(others))
    cleared = columns.headed(b.CLEARED, quantity=True)
    cleared = [at for at in cleared if unit_in(header[at]) or columns.share(at, figure) or not others]
    cleared.sort(key=lambda at: fold(header[at]).startswith("schedul") and at not in columns.mapped.ranks)
    if found := [*cleared, *others]:
        unit = unit_in(header[found[0]]) or ("" if columns.headed("units?|uom") else "mwh")
        columns.take(found, f"scheduled_{unit}")
    return found[:1]


def _take_times(columns: _Columns, clocks: list[int], dates: list[int]) -> None:
    """Beside a day and an hour, another time says when the trade was made."""
    known, header = spellings(Blotter), columns.mapped.header
    columns.take(dates := sorted(dates, key=lambda at: columns.mapped.ranks.get(at, 0)), "date")
    if dates and any(known[fold(header[at])].hourly for at in clocks):
        columns.take([at for at in clocks if re.fullmatch("(date)?time(stamp)?", fold(header[at]))], "")


def _form(columns: _Columns, said: dict[str, str], spread: Spread | None) -> Form:
    sheet, mapped, known = columns.sheet, columns.mapped, spellings(Blotter)
    speaks = word_in(pl.first()).str.contains(whole(VOID))
    describing = [at for at in columns.headed(b.DESCRIBES) if not columns.share(at, speaks)]
    operator = folded(pl.first()).str.contains(whole("nyiso|nyis|ny|virtuals?|energy"))
    plain = [at for at in columns.headed("market|product") if columns.share(at, operator) == 1]
    columns.take([*describing, *plain], "")
    header = tuple(columns.used.get(at, each) for at, each in enumerate(mapped.header))
    given = {known[fold(each)].column.lstrip("@") for each in header if fold(each) in known}
    lacking = {name: value for name, value in said.items() if name not in given and name != "customer"}
    lacking = {name: value for name, value in lacking.items() if not spread or name != spread.of.column}
    form = own_form(sheet.header, replace(mapped, header=header).with_constants(lacking), [BLOTTER], spread)
    roles = [(at, Meaning(f"{DESCRIBES}{at}", SPARE)) for at, name in columns.used.items() if not name]
    if len(form.clocks) == 1 and (numbered := form.places.get(form.clocks[0])):
        ends = [at for at in columns.headed(b.LAST_HOUR) if _ends_a_block(columns, at, fold(header[int(numbered)]))]
        roles += [(at, Meaning(LAST_HOUR, SPARE)) for at in ends[:1]]
    if spread and spread.of.column == "ptid" and any(" " in label for _, label in spread.labels):
        roles += [(-1, Meaning("side"))] * ("side" not in form.meanings)
    return replace(form, assigned=(*form.assigned, *roles))


def _ends_a_block(columns: _Columns, place: int, first: str) -> bool:
    """It numbers its hours as the `first` heading does. A word such as To must stand over hours."""
    if own := re.search("^h[eb]|h[eb]$", fold(columns.mapped.header[place])):
        return own[0] == first
    return first in ("he", "hb") and columns.share(place, pl.first().str.contains(r"^\d\d?\*?$")) > 0.5


def _has_only_bids(columns: _Columns, amounts: list[int], form: Form) -> bool:
    if form.spread or not re.fullmatch(b.BID, b.without_unit(columns.mapped.header[amounts[0]])):
        return False
    settled = word_in(pl.first()).str.contains(whole(IN_FORCE, VOID))
    return not any(columns.share(at, settled) for at in columns.headed(r"\w*(status|result|outcome|cleared|award)\w*"))


def _with_partial_fills(sheet: Sheet, form: Form) -> Sheet:
    """Beside the quantity that cleared, a bid that cleared in part counts like any other."""
    if not re.fullmatch(b.CLEARED, b.without_unit(form.headings()[form.amount])):
        return sheet
    cells = (pl.col(str(at)) for at in form.spare())
    partial = whole(r"part(?:ial(?:ly)?|ly)?(?:clear|fill|accept|award)?(?:ed)?|marginal")
    named = (pl.when(~folded(cell).str.contains(partial)).then(cell) for cell in cells)
    return replace(sheet, cells=sheet.cells.with_columns(named))
