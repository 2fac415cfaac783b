"""Gives each of a blotter's rows its participant, market and side, in one spelling each."""

import polars as pl

from nysettle.ingest.recognise.blotter_words import side_of
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import MISSING


def with_sides(texts: pl.DataFrame, form: Form) -> pl.DataFrame:
    """A side that is not known stays as it is written. In a grid, an empty cell or a dash is no bid."""
    if form.spread:
        value = pl.col(form.amount).str.strip_chars().fill_null("")
        blank = [""] + [mark for mark in MISSING if mark in ("-", "--", "–", "—")]
        texts = texts.filter(~value.is_in(blank))
    if form.spread and form.spread.of.column == "ptid":
        label = pl.col("ptid").str.split(" ").list
        side = pl.coalesce(label.get(1, null_on_oob=True), *["side"] * ("side" in texts))
        texts = texts.with_columns(ptid=label.first(), **{"side": side} if "side" in texts else {})
    if "side" in texts:
        texts = texts.with_columns(side=pl.coalesce(side_of(pl.col("side")), "side"))
    given = {"participant": form.conventions.participant, "market": "DA"}
    return texts.with_columns(filled(texts, name, value) for name, value in given.items())


def filled(texts: pl.DataFrame, name: str, value: str | None) -> pl.Expr:
    """A column with `value` where it is empty, or absent."""
    own = pl.when(pl.col(name).str.strip_chars() != "").then(name) if name in texts else pl.lit(None, pl.String)
    return own.fill_null(pl.lit(value, pl.String)).alias(name)
