"""What a file of an older table may hold for the current rulebook, and is not read.

Such a file is read as the older table. Its doubts bear only on the days that are settled under `current`.
"""

import re
from collections.abc import Iterator
from difflib import get_close_matches

import polars as pl

from nysettle.ingest.faults import IGNORE, FileDoubt
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise.choices import chosen
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import PRODUCT, fold, spellings
from nysettle.ingest.recognise.words import NOT_ENERGY, whole, word_in
from nysettle_schemas.ancillary import PRODUCTS, AncillaryAwards
from nysettle_schemas.book import Schedules

NOT_READ = "_not_read"
"""It ends a check's name, after `column`, `table`, or the table whose rows would end the doubt."""
_OTHER_WORDS = {
    "agc_mw": "^agc",
    "uncapped": "uncap",
    "penalty_limit_mw": "penalty",
    "exempt": "^exempt",
    "meter_shape": "shape$",
    "resource": "^tech",
}
_AWARDED_MW = r"(spin|nonsync|reserve|regulation|^reg).*mw$"
_NAMES_IT = r"(id|name|no|number)$"


def unread_doubts(sheet: Sheet, form: Form) -> Iterator[FileDoubt]:
    table = form.layout.table
    beside = table is Schedules and any(re.search(_AWARDED_MW, fold(heading)) for heading in form.spare().values())
    awarded = beside or (PRODUCT in form.places and _products(sheet, form)["award"].any())
    others = [*form.also_fits, *[AncillaryAwards.sql_name()] * awarded]
    for other in others:
        detail = f"it is read as {table.sql_name()} alone. To settle its {other}, give them a file of their own, "
        detail += f"headed as in: nysettle template {other}"
        yield FileDoubt(f"{other}{NOT_READ}", detail)
    absent = {fold(name): name for name in table.later() if name not in form.meanings}
    for heading in form.spare().values() if absent and not form.mapped else ():
        akin = [fold(name) for name, words in _OTHER_WORDS.items() if re.search(words, fold(heading))]
        near = get_close_matches(fold(heading), absent, n=1, cutoff=0.85) or [each for each in akin if each in absent]
        if near and not re.search(_NAMES_IT, fold(heading)):
            detail = f"column {heading} is not read. Rename it {absent[near[0]]} if that is what it holds. {IGNORE}"
            yield FileDoubt(f"column{NOT_READ}", detail)


def holds_only_awards(sheet: Sheet, form: Form) -> bool:
    """Awards with plain MW have a schedule's header. Only their products tell them apart."""
    products = _products(sheet, form)
    return bool(products["award"].any() and (products["award"] | products["not_energy"]).all())


def _products(sheet: Sheet, form: Form) -> pl.DataFrame:
    """For each product that a schedule's rows name, whether it is a known `award`, and whether it is `not_energy`."""
    known = spellings(AncillaryAwards)
    places = [
        at for at, each in enumerate(form.header) if fold(each) in known and known[fold(each)].column == "product"
    ]
    if form.layout.table is not Schedules or not places:
        return pl.DataFrame(schema={"award": pl.Boolean, "not_energy": pl.Boolean})
    text = pl.col(str(places[0]))
    cells = sheet.cells.drop_nulls(list(form.needed().values())).select(text.fill_null("").str.strip_chars().unique())
    return cells.filter(text != form.header[places[0]].strip()).select(
        award=chosen(text, PRODUCTS).is_not_null(), not_energy=word_in(text).str.contains(whole(NOT_ENERGY))
    )
