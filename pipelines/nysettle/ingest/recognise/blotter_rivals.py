"""A block may read both as a blotter and as positions' own rows. Only the book shows which it is."""

import polars as pl

from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise.blotter_words import ONLY_OF_VIRTUALS, side_in, zone_in
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import folded
from nysettle.ingest.recognise.words import whole

_MOST_SIDES = 50


def has_sides_for_positions(sheet: Sheet, form: Form, participant: str | None) -> bool:
    """Traders also head the side Position. With no `participant`, a file that says what it is stays that."""
    place = form.places.get("position")
    if place is None or form.layout.like not in ("meter", "schedules") or not (participant or form.guessed):
        return False
    return any(map(side_in, set(sheet.cells[place].head(_MOST_SIDES).drop_nulls())))


def possible_positions(sheet: Sheet, own: Form, blotter: Form) -> tuple[str, ...]:
    """The ids that the block names, if it is read in its `own` form."""
    if place := own.places.get("position"):
        return tuple(sheet.cells[place].drop_nulls().unique().str.strip_chars().sort().head(_MOST_SIDES))
    labels = [label for _, label in own.labels] if own.spread and own.spread.of.column == "position" else []
    side = blotter.places.get("side")
    virtual = side and sheet.cells.select(folded(pl.col(side)).str.contains(whole(ONLY_OF_VIRTUALS)).any()).item()
    # A trader's own loads may be named for their zones.
    surely = virtual or "side" not in blotter.meanings
    return tuple(label for label in labels if not (surely and zone_in(label)))
