"""Gives each of a blotter's rows its participant, market and side, in one spelling each."""

import re

import polars as pl

from nysettle.ingest.faults import Findings
from nysettle.ingest.recognise.blotter_words import BLOCK, side_of
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import LAST_HOUR
from nysettle.ingest.reshape.non_data_rows import PASSED_OVER, TOTAL

_BLANK = r"^[-–—\s]*$"


def with_sides(texts: pl.DataFrame, form: Form, findings: Findings) -> pl.DataFrame:
    """A side that is not known stays as it is written."""
    texts = _with_last_hours(_without_blanks(texts, form), form)
    named = (pl.col(name).str.strip_chars().str.contains(TOTAL) for name in ("ptid", "side") if name in texts)
    total = pl.any_horizontal(named).fill_null(False)
    findings.note(texts.filter(total), PASSED_OVER)
    texts = texts.filter(~total)
    if form.spread and form.spread.of.column == "ptid":
        label = pl.col("ptid").str.split(" ").list
        side = pl.coalesce(label.get(1, null_on_oob=True), *["side"] * ("side" in texts))
        texts = texts.with_columns(ptid=label.first(), **{"side": side} if "side" in texts else {})
    if "side" in texts:
        texts = texts.with_columns(side=pl.coalesce(side_of(pl.col("side")), "side"))
    given = {"participant": form.conventions.participant, "market": "DA"}
    return texts.with_columns(filled(texts, name, value) for name, value in given.items())


def _with_last_hours(texts: pl.DataFrame, form: Form) -> pl.DataFrame:
    """Under HE, 8-23 is a block of hours."""
    role = form.clocks[0]
    if LAST_HOUR in texts or not form.takes_blocks or not texts[role].str.contains(BLOCK).any():
        return texts
    first, last = (pl.col(role).str.extract(BLOCK, part) for part in (1, 2))
    return texts.with_columns(first.fill_null(pl.col(role)), last.alias(LAST_HOUR))


def _without_blanks(texts: pl.DataFrame, form: Form) -> pl.DataFrame:
    """In a grid, an empty cell or a dash is no bid. Nor is a row with neither side nor quantity."""
    blank = pl.col(form.amount).fill_null("").str.contains(_BLANK)
    if not form.spread:
        return texts.filter(~(blank & pl.col("side").is_null())) if "side" in texts else texts
    labels = [label for _, label in form.labels]
    if form.by_hour and len(set(labels)) == len(labels) and not re.search(r"[*x]|\b25", " ".join(labels)):
        return texts.filter(~blank)
    # Of autumn's two 01:00 hours, either may have the bid. So the other stays until both have their times.
    return texts.with_columns(pl.when(~blank).then(form.amount))


def filled(texts: pl.DataFrame, name: str, value: str | None) -> pl.Expr:
    """A column with `value` where it is empty, or absent."""
    own = pl.when(pl.col(name).str.strip_chars() != "").then(name) if name in texts else pl.lit(None, pl.String)
    return own.fill_null(pl.lit(value, pl.String)).alias(name)
