"""Converts a quantity to its column's unit, exactly, and rounds it once to the column's precision."""

from typing import cast

import polars as pl

from nysettle.ingest.faults import Findings
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import PERCENT, UNIT, UNITS, folded, unit_of
from nysettle.market.calendar import HOUR
from nysettle.market.exact import divide
from nysettle_schemas.base import Column

_PLACES = 12
_PER_MEGA = {"MWh": 1, "MW": 1, "kWh": 1000, "kW": 1000, "Wh": 1_000_000}
_SETTING = "--unit (the setting unit): MWh, kWh, Wh, MW or kW"


def in_own_unit(
    exact: pl.Series, column: Column, cells: pl.DataFrame, seconds: pl.Series | None, form: Form, findings: Findings
) -> pl.Series:
    """Rounded half away from zero. A plain cast would round half to even."""
    dtype, own, written = cast(pl.Decimal, column.dtype), unit_of(column.name), form.meanings[column.name].unit
    if written == PERCENT:
        if not form.separator:
            # Under such a heading, a workbook's 0.125 may be shown as 12.5%.
            plain = cells.filter(
                ~cells[column.name].str.contains(PERCENT), (pl.lit(exact).abs() <= 1).all().over("file")
            )
            findings.bad_cells(
                plain, column.name, "may be a percentage or a fraction. Give fractions, with no % above."
            )
        exact = exact.zip_with(cells[column.name].str.contains(PERCENT).fill_null(True), exact / 100)
    if own is None or (written == own and UNIT not in cells):
        return _rounded(exact, dtype)
    unit, span = pl.col("unit"), pl.col("span")
    rows = pl.DataFrame({"value": exact.cast(pl.Decimal(38, _PLACES)).to_physical()}).with_columns(
        unit=_units(column, cells, form, findings),
        span=pl.lit(HOUR) if seconds is None else pl.lit(seconds.clip(1)).fill_null(HOUR),
    )
    # Each is first made an average power, and then the column's own kind.
    is_energy = unit.str.ends_with("h")
    times = pl.when(is_energy).then(HOUR).otherwise(1) if own == "MW" else pl.when(is_energy).then(1).otherwise(span)
    over = pl.when(is_energy).then(span).otherwise(1) if own == "MW" else pl.when(is_energy).then(1).otherwise(HOUR)
    over = over.cast(pl.Int128) * unit.replace_strict(_PER_MEGA, return_dtype=pl.Int128) * 10 ** (_PLACES - dtype.scale)
    whole = divide(pl.col("value") * times.cast(pl.Int128), over).cast(pl.Decimal(38, dtype.scale), strict=False)
    return rows.select((whole / 10**dtype.scale).cast(dtype, strict=False).alias(column.name)).to_series()


def _rounded(exact: pl.Series, dtype: pl.Decimal) -> pl.Series:
    """Most files have no digits to drop, which a cast shows sooner than they could be rounded."""
    nearest = exact.cast(dtype, strict=False)
    if nearest.cast(exact.dtype, strict=False).equals(exact):
        return nearest
    return exact.round(dtype.scale, mode="half_away_from_zero").cast(dtype, strict=False)


def _units(column: Column, cells: pl.DataFrame, form: Form, findings: Findings) -> pl.Series:
    """Each row's unit: that of the heading, of its own cell, or of the setting."""
    written = form.meanings[column.name].unit
    units = pl.repeat(None, cells.height, dtype=pl.String, eager=True)
    if UNIT in cells:
        units = cells.select(folded(pl.col(UNIT)).replace_strict(UNITS, default=None)).to_series()
    if written:
        cause = f"is not the {written} that the quantity's heading says. Correct one of them."
        findings.bad_cells(cells.filter(units != written), UNIT, cause)
        return pl.repeat(written, cells.height, eager=True)
    if UNIT in cells:
        unknown = cells.filter(units.is_null(), pl.col(UNIT).is_not_null() | (form.conventions.unit is None))
        findings.bad_cells(unknown, UNIT, f"is not a unit. Correct it, or leave the column out and add {_SETTING}.")
    elif form.conventions.unit is None and form.hours and form.hours.time.hourly:
        findings.note(cells, f"no unit is given, so these are read as MWh. For another, ingest with {_SETTING}.")
    elif form.conventions.unit is None:
        cause = f"it gives no unit. Put one in its heading, as in Usage (kWh), or add {_SETTING}."
        findings.fault(cells.unique("file", keep="first"), column.name, cause)
    return units.fill_null(form.conventions.unit or "MWh")
