"""The last stage: rows are voided, reversed and added up as their qualifiers say, and then rounded once."""

import re
from typing import cast

import polars as pl

from nysettle.ingest.blotter_positions import as_bids, hour_by_hour
from nysettle.ingest.conflicting_rows import added_up, key_of
from nysettle.ingest.faults import COLUMN, IGNORE, quoted
from nysettle.ingest.parse.hour_blocks import HOURS
from nysettle.ingest.parse.parsing import MARKED, NOT_A_NUMBER
from nysettle.ingest.parse.placing import PADDING, SECONDS
from nysettle.ingest.recognise.headings import DEAL, PRODUCT, SIDE, STATUS, fold
from nysettle.ingest.recognise.words import (
    FAILED,
    NO_VALUE,
    NOT_ENERGY,
    OWN_SIDES,
    PLAIN_COLUMN,
    REACTIVE,
    REVERSAL,
    SIDES,
    VOID,
    whole,
    word_in,
)
from nysettle.ingest.reshape.reshaping import Cells
from nysettle.ingest.reversals import refuse_pairs, reversed_rows
from nysettle_schemas.book import Meter

_TAKES, _GIVES = pl.lit("takes"), pl.lit("gives")
_OWN_WAY = {"generator": "gives", "virtual_supply": "gives", "load": "takes", "virtual_load": "takes"}
"""The way that counts as positive, by a position's kind. The other kinds buy at one end what they sell at the other."""
_TABLES_WAY = dict.fromkeys(("tccs", "adjustments", "statements", "payments", "customer_meter"), _TAKES)
_NONE_IS_ZERO = ("schedules", "tccs", "adjustments", "ancillary_awards", "capacity", "payments")
_WRITTEN, _SUM = "@written", "@sum"
_GUESSED = f"changes the row's number, though only its cells say that it should. {IGNORE}"
_ROUNDED = "a spreadsheet has rounded its deal's id, so two deals may count as one. Format the ids as text."
_NO_VALUE = "marks a missing value, which is never read as zero. Fill it in, or leave the row out."
_HOUR_AHEAD = "may mean 0, or that the day-ahead schedule stands. Write 0 for the first; delete the row for the second."
_SOLD = "is no holding. List only the MW that are still held, and for a flow the other way, swap poi and pow."
_ANY_SIDE = "buy or sell, import or export, or debit or credit"
_SIGNS = (
    f"disagrees with the rows' signs. Write every amount without a sign; or with its own, and no such column. {IGNORE}"
)
_WHICH_WAY = (
    "runs against other rows, and nothing says which way is positive. Ingest a generator's or a load's position first, "
    f"with words such as import and export; or give the rows that run backwards a minus sign. {IGNORE}"
)
_ASSUMED = (
    "its rows name a direction, and its position's kind was not known, so their signs may be the wrong way round. "
    "Ingest the position, and then this file again."
)
_ALL = f"all its rows run against their position, and are negative. The words may be the other party's. {IGNORE}"
_CHECK = "direction_assumed"
_TOO_SMALL = "each reading is rounded to 0.0001 MW, which moves its energy by over 1%. Add up small meters into one."


def qualify(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """From typed rows, the model's columns, `file` and `row`. A blotter's also have their `position`."""
    form = cells.form
    roles = [role for role in cells.texts.columns if role in (SIDE, PRODUCT, DEAL) or STATUS in role]
    if roles or MARKED in rows:
        rows = rows.hstack(cells.texts.select(*roles, pl.col(form.amount).alias(_WRITTEN)))
    rows = rows.with_columns(_is_a_sum(roles).alias(_SUM)) if roles else rows
    rows = rows.with_columns(cells.texts[COLUMN]) if COLUMN in cells.texts else rows
    if form.by_code or (form.is_blotter and form.spread):
        cells.findings.forgive(cells.texts.filter(pl.col(form.amount).is_null().all().over("file", "row")))
        rows = rows.filter(cells.texts[form.amount].is_not_null())
    rows = rows.filter(~pl.col(PADDING)) if PADDING in rows else rows
    rows = hour_by_hour(rows) if HOURS in rows else rows
    for role, step in ((PRODUCT, _energy), (_WRITTEN, _in_force), (SIDE, _signed)):
        rows = step(rows, cells) if role in rows else rows
    for role in (role for role in roles if STATUS in role and form.layout.like in OWN_SIDES):
        rows = reversed_rows(rows, _reverses(role, cells), role, cells)
    if form.is_blotter:
        return _rounded(as_bids(rows, cells), cells).select("position", *form.layout.model.columns(), "file", "row")
    if tags := [role for role in (SIDE, DEAL) if role in rows and form.clocks and not form.is_statement]:
        key = ["file", *key_of(form.layout.model)]
        parts = ((pl.len() > 1) & (pl.struct(tags).n_unique() == pl.len()) & ~pl.col(_SUM).any()).over(key)
        rounded = rows.filter(pl.col(DEAL).str.contains(r"(?i)^\d\.\d+e\+\d+$")) if DEAL in rows else rows.clear()
        cells.findings.doubt(
            rounded.filter(pl.len().over(*key, *tags) > 1), "rounded_id", _ROUNDED, "position" * (DEAL in rows)
        )
        cells.findings.change(rows.filter(parts, (pl.col(form.amount) != 0).sum().over(key) > 1), "added up")
        rows = added_up(rows, form.layout.model, parts, "file")
    return _rounded(rows, cells).select(*form.layout.model.columns(), "file", "row")


def _is_a_sum(roles: list[str]) -> pl.Expr:
    """Such a row may be the total of those beside it, so it is never added to them."""
    sums = {SIDE: word_in(pl.col(SIDE)) == "net", DEAL: word_in(pl.col(DEAL)).str.contains(r"^(|all|net|sum)$|total")}
    return pl.any_horizontal(False, *(test for role, test in sums.items() if role in roles))


def _doubt_a_guess(changed: pl.DataFrame, role: str, cells: Cells) -> None:
    if role in cells.form.meanings and cells.form.meanings[role].by_content:
        cells.findings.doubt(changed, "column_assumed", f"column {cells.form.headings()[role]} {_GUESSED}")


def _says(role: str, cells: Cells, *patterns: str) -> pl.Expr:
    return word_in(pl.col(role), cells.form.headings()[role]).str.contains(whole(*patterns))


def _is_a_type(role: str, cells: Cells) -> bool:
    """Such a column says what the row does to another. A status says what has become of the row itself."""
    return bool(re.search("(type|kind|action|entry)(code)?$", fold(cells.form.headings()[role])))


def _voids(role: str, cells: Cells) -> pl.Expr:
    table = cells.form.layout.like
    if table in OWN_SIDES and _is_a_type(role, cells):
        return _says(role, cells, VOID) & ~_says(role, cells, "cancel")
    return _says(role, cells, VOID, *[FAILED] * (table == "payments"))


def _reverses(role: str, cells: Cells) -> pl.Expr:
    return _says(role, cells, REVERSAL, "cancel", *[FAILED] * (not cells.form.is_statement)) & ~_voids(role, cells)


def _left_out(rows: pl.DataFrame, role: str, cells: Cells, why: str) -> None:
    if not rows.is_empty():
        said = ", ".join(rows.select(quoted(pl.col(role)).unique(maintain_order=True).head(3)).to_series())
        cells.findings.note(rows, f"column {cells.form.headings()[role]} says {said}, {why}")
        cells.findings.change(rows, why)
        _doubt_a_guess(rows, role, cells)


def _set_aside(rows: pl.DataFrame, cells: Cells, *, by_status: bool) -> None:
    if not rows.is_empty():
        cells.findings.left_out.append(rows.select(*cells.form.layout.model.columns(), "file", by_status=by_status))


def _energy(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    other = _says(PRODUCT, cells, NOT_ENERGY, REACTIVE)
    _left_out(rows.filter(other), PRODUCT, cells, "which is not energy, so the row is left out.")
    return rows.filter(~other)


def _in_force(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """A missing reading is a gap. Where no row means 0, a voided one is stored so, to replace what was ingested."""
    form, findings, table = cells.form, cells.findings, cells.form.layout.like
    statuses, key = [role for role in rows.columns if STATUS in role], ["file", *key_of(form.layout.model)]
    amount, zeroes = pl.col(form.amount), {form.amount: 0, "supplied_mwh": None}
    for role in statuses:
        void = _voids(role, cells)
        if table in OWN_SIDES:
            refuse_pairs(rows, void, role, cells)
        _left_out(rows.filter(void), role, cells, "so the row does not count.")
        alone = void.all().over(key) & (pl.int_range(pl.len()).over(key) == 0) & (table in _NONE_IS_ZERO)
        if table == "schedules":
            findings.bad_cells(rows.filter(alone, amount.ne_missing(0), market="HA"), role, _HOUR_AHEAD)
        if table not in _NONE_IS_ZERO and not form.is_statement:
            _set_aside(rows.filter(void), cells, by_status=True)
        zeroed = (pl.when(~void).then(name).otherwise(zero) for name, zero in zeroes.items() if name in rows)
        rows = rows.filter(~void | alone).with_columns(zeroed)
    marks = {role: _says(role, cells, NO_VALUE) for role in statuses}
    marks |= {form.amount: pl.col(MARKED) & amount.is_null()} if MARKED in rows else {}
    for role, missing in marks.items():
        found = rows.filter(missing).with_columns(pl.col(_WRITTEN).alias(form.amount))
        if table in ("meter", "telemetry"):
            _left_out(found, role, cells, "so the reading is missing. It is a gap, and not 0.")
            _set_aside(rows.filter(missing), cells, by_status=role in statuses)
            rows = rows.filter(~(missing.any().over(key) if SIDE in rows else missing))
        else:
            findings.bad_cells(found, role, _NO_VALUE)
    return rows


def _signed(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """A row that runs against its position is negative. If its number already says so, it stands."""
    form, findings, table = cells.form, cells.findings, cells.form.layout.like
    whose = "position" if "position" in form.layout.model.keys().subject and not form.is_statement else ""
    way, own, word, amount = (
        pl.col("@way"),
        pl.col("@own"),
        word_in(pl.col(SIDE), form.headings()[SIDE]),
        pl.col(form.amount),
    )
    subject, stores = pl.col(whose) if whose else pl.lit(""), word.str.contains("charg|pump")
    kind = subject.replace_strict(cells.book.kinds, default=None, return_dtype=pl.String) if whose else subject
    group = ["file", whose] if whose else ["file"]

    def some(*conditions: pl.Expr) -> pl.Expr:
        return pl.all_horizontal(conditions).any().over(group)

    # Until its position is known, what charges is a battery, and any other meter is a load's.
    assumed = pl.when(some(stores)).then(_GIVES).when(pl.lit(table == "meter")).then(_TAKES)
    known = pl.when(kind.is_null()).then(assumed).otherwise(kind.replace_strict(_OWN_WAY, default=None))
    sides, advised = OWN_SIDES.get(table, (SIDES, _ANY_SIDE))
    ways = (pl.when(word.str.contains(whole(words))).then(pl.lit(name)) for name, words in sides.items())
    rows = rows.with_columns(
        pl.coalesce(ways).alias("@way"), _TABLES_WAY.get(form.layout.table.sql_name(), known).alias("@own")
    )
    named = way.is_in(["takes", "gives"])
    # What the grid receives is all that a generator has to show.
    back = (way == "back") & (own.ne_missing("gives") | some(way != "back"))
    against = (back | (named & (way != own))).fill_null(False)
    if table == "tccs":
        findings.bad_cells(rows.filter(against), SIDE, _SOLD)
        return rows
    turned = against & (amount > 0)
    # A file may count the other way throughout, as when a battery's sales are negative.
    inverted = some(turned) & some(~against, amount < 0) & ~some(~against, amount > 0)
    mixed = named & own.is_null() & some(way == "takes", amount > 0) & some(way == "gives", amount > 0)
    unclear = (
        (mixed & (way != way.filter(named).first().over(group)))
        | (turned & (own.is_null() | ((way == "back") & (own == "gives")) | some(against, amount < 0)))
        | (turned & some(~against, amount < 0) & ~inverted)
        | ((way == own) & (amount != 0) & some(word == PLAIN_COLUMN))
    )
    needed = some(turned) | ((amount != 0) & some(way.is_not_null())) | ("direction" in form.headings()[SIDE].lower())
    if table in OWN_SIDES:
        # Where credits are negative already, the other rows need no word. Nor does one that is void or undoes another.
        undoes = pl.any_horizontal(False, *(_reverses(role, cells) for role in rows.columns if STATUS in role))
        needed = (
            (some(turned) | ("direction" in form.headings()[SIDE].lower() and not form.is_statement))
            & (amount != 0)
            & ~undoes
        )
    if table == "payments":
        # A bank shows what is paid as negative.
        unclear |= (way == own) & (amount < 0) & ~inverted & ~some(way == own, amount > 0)
    no_side = f"does not say which way the row runs. Write {advised}. {IGNORE}"
    findings.bad_cells(rows.filter(way.is_null(), needed), SIDE, no_side)
    findings.bad_cells(
        rows.filter(unclear), SIDE, _SIGNS if form.layout.table.sql_name() in _TABLES_WAY else _WHICH_WAY
    )
    findings.doubt(unknown := rows.filter(kind.is_null(), named | against, amount != 0), _CHECK, _ASSUMED, whose)
    findings.change(unknown, _CHECK)
    findings.doubt(rows.filter(kind.is_not_null(), bool(whose), turned, ~some(~against | stores)), _CHECK, _ALL, whose)
    negated = (turned | inverted).fill_null(False)
    findings.note(rows.filter(negated, amount > 0), f"column {form.headings()[SIDE]} makes the row negative.")
    _doubt_a_guess(rows.filter(negated, amount != 0), SIDE, cells)
    findings.change(rows.filter(negated, amount != 0), pl.format("{} {}", subject, word))
    amounts = pl.col([name for name in (form.amount, "supplied_mwh", "agc_mw") if name in rows])
    return rows.with_columns(pl.when(negated).then(-amounts).otherwise(amounts), way.alias(SIDE))


def _rounded(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """Half away from zero. Most files have no digits to drop, which a cast shows sooner than they could be rounded."""
    for name, dtype in cells.form.layout.model.dtypes().items():
        if (exact := rows[name]).dtype == dtype or not dtype.is_decimal():
            continue
        nearest = exact.cast(dtype, strict=False)
        if not nearest.cast(exact.dtype, strict=False).equals(exact):
            nearest = exact.round(cast(pl.Decimal, dtype).scale, mode="half_away_from_zero").cast(dtype, strict=False)
            cells.findings.fault(rows.filter(nearest.is_null() & exact.is_not_null()), name, f"it {NOT_A_NUMBER}")
            if cells.form.layout.table is Meter:
                _doubt_small_meters(rows, exact, nearest, cells)
        rows = rows.with_columns(nearest)
    return rows


def _doubt_small_meters(rows: pl.DataFrame, exact: pl.Series, nearest: pl.Series, cells: Cells) -> None:
    fine, kept = (each.abs().cast(pl.Decimal(38, 12), strict=False).to_physical() for each in (exact, nearest))
    # Half of the last place is under 1% of any reading from 0.005 MW.
    if ((fine < 5 * 10**9) & (fine != kept)).any():
        sized = rows.select("file", "position", true=fine * rows[SECONDS], kept=kept * rows[SECONDS])
        true, stored = (pl.col(name).sum().over("file", "position") for name in ("true", "kept"))
        small = rows.filter(sized.select((true - stored).abs() * 100 > true).to_series())
        cells.findings.doubt(small, "small_meter", _TOO_SMALL, "position")
