"""Qualifies a blotter's rows: each gets its side and its position, and an hour's bid segments are added up."""

from collections.abc import Mapping

import polars as pl

from nysettle.ingest.conflicting_rows import added_up, key_of
from nysettle.ingest.faults import quoted
from nysettle.ingest.parse.hour_blocks import HOURS
from nysettle.ingest.recognise.blotter_words import ALLOWED, SIDES
from nysettle.ingest.recognise.headings import ANY_UNIT, DEAL, folded
from nysettle.ingest.reshape.non_data_rows import PASSED_OVER
from nysettle.ingest.reshape.reshaping import Cells
from nysettle.market.clock import market_day_of
from nysettle.market.locations import folded_name, in_generator_range, zone_name
from nysettle_schemas.blotter import Blotter
from nysettle_schemas.book import Schedules

_MW, _SIDE, _PTID = pl.col("scheduled_mwh"), pl.col("side"), pl.col("ptid")
_REFERENCE_BUS = {24008: "NYISO_LBMP_REFERENCE"}
_NO_SIDE = f"is not a side. Write {ALLOWED}."
_NOBODY = "it is empty. Fill it in, or add --participant NAME."
_NOWHERE = (
    "is not the PTID of a zone, a generator or a location that has been ingested. Correct it, or ingest its prices."
)
_AGAINST = (
    "it is negative beside a side, so it may be that side or the other. Give every quantity without a sign; "
    "or give all those of one side a minus sign, and none of the other."
)
_ONLY_SIGNS = "one side's quantities are all negative, so the sign is read as showing that side, and is dropped."
_NOT_THEIR_SUM = "may be the total of its hour's other rows, and is not their sum. Delete the row."
_A_POSITION = "is also a position's id. If the columns are positions, take away the setting supply_sign."


def location_labels(names: pl.DataFrame, positions: pl.DataFrame) -> dict[int, str]:
    """What stands for each PTID in a position's id, from rows of `ptid` and `name`, and the book's positions.

    An id never changes, so the label that a PTID already has comes before its name. A shared name is none.
    """
    shared = _PTID.n_unique().over(folded_name(pl.col("name"))) > 1
    named = names.group_by("ptid").agg(pl.min("name")).join(names.filter(shared), on="ptid", how="anti")
    numbers = pl.concat([names.select("ptid"), positions.select("ptid")]).unique().drop_nulls()
    numbers = numbers.with_columns(name=_PTID.cast(pl.String))
    label = pl.col("position").str.strip_prefix(pl.col("participant") + ":").str.extract("^(.+):(?:supply|load)$")
    used = positions.select("ptid", name=label).join(pl.concat([names, numbers]), on=["ptid", "name"], how="semi")
    return dict(pl.concat([numbers, named, used.sort("name")]).iter_rows())


def hour_by_hour(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each hour of a block."""
    rows = rows.with_columns(pl.int_ranges(HOURS).alias(HOURS)).explode(HOURS)
    return rows.with_columns(pl.col("hour_beginning") + pl.duration(hours=HOURS)).drop(HOURS)


def as_bids(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """One row for each `position`, market and hour, with no sign."""
    form, findings = cells.form, cells.findings
    if "participant" in form.meanings:
        findings.fault(rows.filter(pl.col("participant").is_null()), "participant", _NOBODY)
    if form.spread and form.spread.of.column == "ptid" and "side" not in form.meanings:
        for heading in (
            each
            for at, _ in form.labels
            if (each := ANY_UNIT.sub("", form.header[at]).strip(" _()[]")) in cells.book.kinds
        ):
            findings.fault(rows.unique("file", keep="first"), "", f"the heading {heading!r} {_A_POSITION}")
    rows = _by_their_sides(rows, cells) if "side" in form.meanings else _by_their_signs(rows, cells)
    rows = _without_totals(rows, cells) if DEAL in rows else rows
    label = _label({**_REFERENCE_BUS, **cells.book.labels})
    findings.bad_cells(rows.filter(_PTID.is_not_null(), label.is_null()).cast({"ptid": pl.String}), "ptid", _NOWHERE)
    position = pl.format("{}:{}:{}", "participant", label, pl.when(_SIDE.is_in(list(SIDES))).then(_SIDE))
    rows = rows.with_columns(position=position)
    rows = _without_idle_zeros(rows, cells.book.terms)
    findings.segments = rows.filter(_MW != 0).select("file", "row", *Schedules.keys().group)
    faulty = pl.struct("file", "row").is_in(findings.faults().select(pl.struct("file", "row")).to_series().implode())
    whole = pl.all_horizontal(pl.col("position", *Blotter.columns()).is_not_null())
    return added_up(rows.sort("@mirror", maintain_order=True), Blotter, whole & ~faulty, "file").sort(
        "file", "row", maintain_order=True
    )


def _without_idle_zeros(rows: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """A 0 matters only in that it replaces an earlier bid. It puts no position in force by itself."""
    rows = rows.with_columns(market_day_of(rows["hour_beginning"]))
    day, each = pl.col("market_day"), ["position", "market_day"]
    held = rows.select(each).unique().join(terms, on="position")
    held = held.filter((pl.col("start_date") <= day).fill_null(True), (day <= pl.col("end_date")).fill_null(True))
    rows = rows.join(held.select(*each, held=True).unique(), on=each, how="left", maintain_order="left")
    bids = _MW.ne_missing(0).any().over("file", *each) | pl.any_horizontal(pl.col(each).is_null())
    return rows.filter((bids & ~pl.col("@mirror")) | pl.col("held").is_not_null()).drop("market_day", "held")


def _label(labels: Mapping[int, str]) -> pl.Expr:
    known = _PTID.replace_strict(labels, default=None, return_dtype=pl.String)
    return pl.coalesce(zone_name(_PTID), known, pl.when(in_generator_range(_PTID)).then(_PTID.cast(pl.String)))


def _by_their_sides(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """A minus sign may only say again what the side says."""
    findings, sided = cells.findings, _SIDE.is_in(list(SIDES)).fill_null(False)
    # An hour with no bid may be written as a 0 with no side.
    idle = _SIDE.is_null() & _MW.eq_missing(0)
    findings.fault(rows.filter(~sided, ~idle), "side", pl.format("{} {}", quoted(_SIDE), pl.lit(_NO_SIDE)))
    negative = {"positive": ["load"], "negative": ["supply"], None: list(SIDES)}[cells.form.conventions.supply_sign]
    agree = ((_SIDE.eq(side) == (_MW < 0)).filter(sided, _MW != 0).all().over("file") for side in negative)
    consistent = pl.any_horizontal(agree)
    findings.fault(rows.filter(_MW < 0, sided, ~consistent), cells.form.amount, _AGAINST)
    findings.note(rows.filter(_MW < 0), _ONLY_SIGNS)
    return rows.filter(~idle).with_columns(_MW.abs(), pl.lit(False).alias("@mirror"))


def _by_their_signs(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """A signed figure speaks for both sides of its hour, so it has a `@mirror` of 0 on the other."""
    up, down = ("load", "supply") if cells.form.conventions.supply_sign == "negative" else ("supply", "load")
    own, other = (pl.when(_MW < 0).then(pl.lit(x)).otherwise(pl.lit(y)) for x, y in ((down, up), (up, down)))
    nothing = pl.lit(0, rows.schema["scheduled_mwh"])
    return pl.concat(
        [
            rows.with_columns(_MW.abs(), own.alias("side"), _MW.eq_missing(0).alias("@mirror")),
            rows.with_columns(nothing.alias("scheduled_mwh"), other.alias("side"), pl.lit(True).alias("@mirror")),
        ]
    )


def _without_totals(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """A segment called Total would double those beside it."""
    key = ["file", *key_of(Blotter)]
    said = folded(pl.col(DEAL)).str.contains("^(all|net|sum)$|total").fill_null(False)
    total = said & (~said).any().over(key)
    cells.findings.bad_cells(
        rows.filter(total, _MW.filter(~said).sum().over(key) != _MW, _MW != 0), DEAL, _NOT_THEIR_SUM
    )
    cells.findings.note(rows.filter(total), PASSED_OVER)
    return rows.filter(~total)


def positions_named(rows: pl.DataFrame) -> pl.DataFrame:
    """Each file's positions, with each `market_day` on which they have rows and the first such `row`."""
    return (
        rows.group_by("file", "position", "market_day")
        .agg(pl.first("participant", "ptid"), pl.min("row"), kind="virtual_" + _SIDE.first())
        .sort("file", "row", "position")
    )
