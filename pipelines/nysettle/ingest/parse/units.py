"""Converts a quantity to its column's unit. It is rounded later, once, when its parts have been added up."""

import polars as pl

from nysettle.ingest.recognise.headings import PERCENT, PRODUCT, UNIT, UNITS, folded, stem_of, unit_of
from nysettle.ingest.recognise.words import REACTIVE, whole
from nysettle.ingest.reshape.reshaping import Cells
from nysettle.market.calendar import HOUR
from nysettle_schemas.closing import CustomerMeter

_FINE = pl.Decimal(38, 12)
_PER_MEGA = {"MWh": 1, "MW": 1, "kWh": 1000, "kW": 1000, "Wh": 1_000_000, "W": 1_000_000}
_SETTING = "--unit (the setting unit): MWh, kWh, Wh, MW, kW or W"
_UNIT, _SPAN = pl.col("@its_unit"), pl.col("@span")


def in_own_unit(exact: pl.Series, cells: Cells, seconds: pl.Series | None) -> pl.Series:
    name, texts, form = exact.name, cells.texts, cells.form
    own, written = unit_of(name), form.meanings[name].unit
    if written == PERCENT:
        if not form.separator:
            # Under such a heading, a workbook's 0.125 may be shown as 12.5%.
            plain = texts.filter(~texts[name].str.contains(PERCENT), (pl.lit(exact).abs() <= 1).all().over("file"))
            cells.findings.bad_cells(plain, name, "may be a percentage or a fraction. Give fractions, with no % above.")
        exact = exact.zip_with(texts[name].str.contains(PERCENT).fill_null(True), exact / 100)
    if own is None or (written == own and UNIT not in texts and not form.said_units):
        return exact
    span = pl.lit(HOUR) if seconds is None else pl.lit(seconds.clip(1)).fill_null(HOUR)
    rows = _with_units(texts.with_columns(span.alias("@span")), name, cells)
    # Each is first made an average power, and then the column's own kind.
    is_energy, value = _UNIT.str.ends_with("h"), pl.lit(exact.cast(_FINE).to_physical())
    times = pl.when(is_energy).then(HOUR).otherwise(1) if own == "MW" else pl.when(is_energy).then(1).otherwise(_SPAN)
    over = pl.when(is_energy).then(_SPAN).otherwise(1) if own == "MW" else pl.when(is_energy).then(1).otherwise(HOUR)
    over = over.cast(pl.Int128) * _UNIT.replace_strict(_PER_MEGA, default=1, return_dtype=pl.Int128)
    # Cut toward zero, it later rounds just as the exact quotient would.
    size = value.abs() * times.cast(pl.Int128)
    if form.layout.table is CustomerMeter:
        # It keeps all these digits, and is rounded as a weight. Cut short, an exact half of 0.0001 would round down.
        size += over - 1
    cut = (size // over * value.sign()).cast(_FINE, strict=False)
    return rows.select((cut / 10**_FINE.scale).alias(name)).to_series()


def _with_units(rows: pl.DataFrame, name: str, cells: Cells) -> pl.DataFrame:
    """Each row's unit is that of the heading, of its own cell, of the title or of the setting, in that order."""
    form, findings = cells.form, cells.findings
    written, said, setting = form.meanings[name].unit, form.said_units, form.conventions.unit
    own = folded(pl.col(UNIT)).replace_strict(UNITS, default=None) if UNIT in rows else pl.lit(None, pl.String)
    rows = rows.with_columns(pl.coalesce(pl.lit(written), own, pl.lit((*said, setting)[0] or "MWh")).alias("@its_unit"))
    if UNIT in rows and written:
        findings.bad_cells(
            rows.filter(own != written), UNIT, f"is not the {written} of the heading. Correct one of them."
        )
    elif UNIT in rows:
        reactive = folded(pl.col(UNIT)).str.contains(whole(REACTIVE)).fill_null(False) & (PRODUCT in rows)
        unknown = rows.filter(own.is_null(), ~reactive, pl.col(UNIT).is_not_null() | (setting is None))
        findings.bad_cells(unknown, UNIT, f"is not a unit. Correct it, or leave the column out and add {_SETTING}.")
    elif said and not written:
        findings.change(rows.filter(~_is(setting or "MWh")), said[0])
        if not set(said) <= {said[0].rstrip("h"), said[0].rstrip("h") + "h"} & _PER_MEGA.keys():
            cause = f"it speaks of {' and '.join(said)}. Put the unit in the column's own heading, as in Usage (kWh)."
            findings.fault(rows.unique("file", keep="first"), name, cause)
    elif not written and not setting and form.spread and form.spread.of.hourly:
        assumed = f"no unit is given, so these are read as MWh. Say which it is with {_SETTING}."
        # NYISO schedules in MW alone, but meters come in any unit.
        if stem_of(name) == "meter":
            findings.doubt(rows, "unit_assumed", assumed)
        else:
            findings.note(rows, assumed)
    elif not written and not setting:
        cause = f"it gives no unit. Put one in its heading, as in Usage (kWh), or add {_SETTING}."
        findings.fault(rows.unique("file", keep="first"), name, cause)
    if said:
        fix = f", such as {stem_of(name)}_{said[0].lower()} in a mapping." if form.mapped else "."
        fix = fix if said[0] in _PER_MEGA else f", once it is converted from {said[0]}, which is not read."
        cause = f"it is read as {{}}, but a title or heading says {' and '.join(said)}. Give both the true unit{fix}"
        against = rows.filter(~pl.any_horizontal(map(_is, said))).unique("file", keep="first")
        findings.fault(against, name, pl.format(cause, _UNIT))
    return rows


def _is(unit: str) -> pl.Expr:
    """Over an hour, energy and power are the same number."""
    return (unit == _UNIT) | ((_UNIT.str.strip_suffix("h") == unit.rstrip("h")) & (_SPAN == HOUR))
