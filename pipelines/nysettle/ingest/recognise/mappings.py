"""A mapping in `nysettle.toml` gives one source's headings their usual names, and adds what its files leave out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.sheets import Row
from nysettle.ingest.recognise.code_columns import numbered_code
from nysettle.ingest.recognise.headings import EXACT, fold, tag_in
from nysettle.market.errors import nearest
from nysettle.market.file_settings import FileMapping, FileSettings


@dataclass(frozen=True)
class Mapped:
    header: Row
    """With the mapping's names, and then a heading for each of `constants`."""
    ranks: dict[int, float] = field(default_factory=dict)
    """A mapped column comes before any other. A constant gives way to a column of its very name."""
    constants: Row = ()

    def with_constants(self, constants: Mapping[str, object]) -> "Mapped":
        ranks = dict.fromkeys(range(len(self.header), len(self.header) + len(constants)), EXACT + 0.5)
        return Mapped((*self.header, *constants), self.ranks | ranks, (*self.constants, *map(str, constants.values())))


def choose_mapping(settings: FileSettings, header: Row, names: Sequence[str]) -> str | None:
    """The mapping that was asked for, or that matches the file's name. One with no `match` goes by its columns."""
    headings = set(map(fold, header))

    def applies(name: str, mapping: FileMapping) -> bool:
        theirs = set(map(fold, mapping.columns.values()))
        if settings.mapping is not None:
            named = name == settings.mapping
        elif mapping.match is not None:
            named = any(fnmatchcase(each.lower(), mapping.match.lower()) for each in names)
        else:
            return bool(theirs) and theirs <= headings
        # A workbook's other sheets, and a folder's other files, may need no mapping.
        return named and (not theirs or bool(theirs & headings))

    found = [name for name, mapping in settings.mappings.items() if applies(name, mapping)]
    if len(found) > 1:
        raise Unreadable(f"the mappings {' and '.join(found)} all fit it. Add --mapping NAME, or give each a match.")
    return found[0] if found else None


def misnamed(name: str | None, cause: str) -> Unreadable:
    return Unreadable(f"the mapping {name} {cause} Correct it in nysettle.toml.")


def apply_mapping(name: str, mapping: FileMapping, header: Row, known: Collection[str]) -> Mapped:
    """`known` has every folded heading that a mapping may give."""
    for ours in (*mapping.columns, *mapping.constants):
        if fold(ours) not in known and not tag_in(ours) and not numbered_code(ours):
            raise misnamed(name, f"names {ours!r}, which is no column of any table.{nearest(fold(ours), known)}")
    renamed, folded = list(header), list(map(fold, header))
    ranks: dict[int, float] = {}
    for ours, theirs in mapping.columns.items():
        if folded.count(fold(theirs)) != 1 or folded.index(fold(theirs)) in ranks:
            raise misnamed(name, f"needs one column {theirs!r} for {ours} alone.{nearest(theirs, header)}")
        place = folded.index(fold(theirs))
        renamed[place] = ours
        ranks[place] = EXACT - 1
    return Mapped(tuple(renamed), ranks).with_constants(mapping.constants)
