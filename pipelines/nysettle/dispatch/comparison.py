"""What a changed input did to prices, and to each participant's bill."""

from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from nysettle.dispatch.bills import settle_run
from nysettle.dispatch.results.charts import COLOURS, time_axis
from nysettle.dispatch.results.page import MARKETS
from nysettle.dispatch.results.record import changed, read_run
from nysettle.dispatch.results.writing import check_destination, text_of
from nysettle.documents.output import write_outputs
from nysettle.documents.page import Figure, render_page
from nysettle.market.calendar import HOUR
from nysettle.market.clock import hour_of
from nysettle.market.errors import NysettleError, UsageError, listed
from nysettle.market.exact import divide, from_integers, to_integers
from nysettle.market.progress import SILENT, Progress
from nysettle.market.scratch import scratch_folder
from nysettle.warehouse.store import Warehouse

PAGE, MOST_BARS, MOST_ROWS = "compare.html", 20, 30
_CLOSE_GAP = 1e-4
_CENTS = pl.Decimal(18, 2)
_LINE = ("participant", "position", "market", "charge")


class Comparison(NamedTuple):
    inputs: list[str]
    """Those that differ."""
    zones: pl.DataFrame
    """Each zone's average LBMP."""
    bills: pl.DataFrame
    warnings: list[str]


def compare(a: Path, b: Path, out: Path | None = None, progress: Progress = SILENT) -> Comparison:
    """Both are settled, each in a warehouse that is then thrown away."""
    if out:
        check_destination(out)
    runs = read_run(a), read_run(b)
    if runs[0]["day"] != runs[1]["day"]:
        raise UsageError(f"{a} is for {runs[0]['day']}, and {b} for {runs[1]['day']}. Give two runs of one day.")
    if (runs[0]["real_time"] is None) != (runs[1]["real_time"] is None):
        lacking = a if runs[0]["real_time"] is None else b
        raise UsageError(
            "Only one run has real time, so their bills cover different things. "
            f"Run `nysettle dispatch real-time` into {lacking}."
        )
    inputs = changed(*(run["day_ahead"] | (run["real_time"] or {}) for run in runs))
    progress.start("Settling", 2, "runs")
    settled, warnings = [], []
    for folder in (a, b):
        with scratch_folder() as scratch:
            lines, doubts = settle_run(Warehouse(scratch / "books", create=True), folder)
        settled.append(to_integers(lines))
        warnings += [*doubts, *_loose(folder), *_short(folder)]
        progress.advance()
    lines = _beside(settled, _LINE, "total_usd", "usd", absent=0)
    bills = lines.group_by("participant").agg(pl.sum("a_usd", "b_usd", "change_usd"))
    hourly = _prices(a, b, "zone-prices.csv", "zone")
    means = (divide(pl.sum(name), pl.count(name)).alias(name) for name in ("a_lbmp", "b_lbmp"))
    zones = hourly.drop_nulls().group_by("market", "zone", maintain_order=True).agg(means)
    zones = zones.with_columns(change_lbmp=pl.col("b_lbmp") - pl.col("a_lbmp"))
    found = Comparison(inputs, _in_dollars(zones), _in_dollars(_largest_first(bills, "participant")), warnings)
    if out:
        buses = _prices(a, b, "prices.csv", "bus")
        lines = _in_dollars(_largest_first(lines.filter(pl.col("change_usd") != 0), *_LINE))
        tables = {
            "bill-changes": found.bills,
            "line-changes": lines,
            "zone-changes": _in_dollars(hourly),
            "price-changes": _in_dollars(buses),
        }
        files = {f"{name}.csv": text_of(rows) for name, rows in tables.items()}
        write_outputs(out, files | {PAGE: _page(a, b, runs[0]["day"], found, hourly, lines)})
    return found


def describe(inputs: list[str]) -> str:
    return f"The runs differ in {listed(inputs)}." if inputs else "The runs have the same inputs."


def _read(path: Path, **dtypes: pl.DataType) -> pl.DataFrame:
    try:
        return pl.read_csv(path, columns=list(dtypes), schema_overrides=dtypes, infer_schema=False, glob=False)
    except pl.exceptions.PolarsError:
        raise NysettleError(f"{path} is not as the dispatch wrote it. Run the dispatch again.") from None


def _loose(folder: Path) -> list[str]:
    """A commitment that is not the best can move bills by as much as a small change of input does."""
    gap = _read(folder / "summary.csv", gap=pl.Float64()).select(pl.max("gap")).item()
    if gap <= _CLOSE_GAP:
        return []
    return [f"{folder} was committed to a gap of {gap:.3%}, so part of each change may be chance. Try a smaller --gap."]


def _short(folder: Path) -> list[str]:
    kinds = _read(folder / "shortages.csv", shortage=pl.String())["shortage"].unique().sort().to_list()
    return [f"{folder} has shortages, whose prices may be in its bills: {listed(kinds)}."] if kinds else []


def _hourly(path: Path, place: str) -> pl.DataFrame:
    """Each hour's average LBMP, in cents. No interval crosses an hour."""
    moment = pl.Datetime("us", "UTC")
    kind = pl.Int32() if place == "bus" else pl.String()
    rows = to_integers(
        _read(path, market=pl.String(), interval_start=moment, interval_end=moment, lbmp=_CENTS, **{place: kind})
    )
    seconds = pl.col("interval_end") - pl.col("interval_start")
    rows = rows.with_columns(hour_start=hour_of(pl.col("interval_start")))
    return rows.group_by("market", place, "hour_start").agg(lbmp=divide((pl.col("lbmp") * seconds).sum(), HOUR))


def _prices(a: Path, b: Path, file: str, place: str) -> pl.DataFrame:
    return _beside(
        [_hourly(a / file, place), _hourly(b / file, place)], ("market", place, "hour_start"), "lbmp", "lbmp"
    )


def _beside(
    both: list[pl.DataFrame], key: tuple[str, ...], value: str, unit: str, absent: int | None = None
) -> pl.DataFrame:
    (a, b), one, other = both, f"a_{unit}", f"b_{unit}"
    rows = a.rename({value: one}).join(b.rename({value: other}), on=key, how="full", coalesce=True).sort(key)
    rows = rows if absent is None else rows.with_columns(pl.col(one, other).fill_null(absent))
    return rows.with_columns((pl.col(other) - pl.col(one)).alias(f"change_{unit}"))


def _largest_first(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
    return rows.sort(-pl.col("change_usd").abs(), *key)


def _in_dollars(rows: pl.DataFrame) -> pl.DataFrame:
    own: dict[str, pl.DataType] = {name: _CENTS for name in rows.columns if name.endswith(("_usd", "_lbmp"))}
    own |= {"hour_start": pl.Datetime("us", "UTC")}
    return from_integers(rows, {name: own.get(name, dtype) for name, dtype in rows.schema.items()})


def _page(a: Path, b: Path, day: str, found: Comparison, hourly: pl.DataFrame, lines: pl.DataFrame) -> str:
    moved = found.bills.filter(pl.col("change_usd") != 0).head(MOST_BARS)
    colours = [COLOURS[2] if change > Decimal(0) else COLOURS[3] for change in moved["change_usd"]]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": moved["change_usd"],
        "y": moved["participant"],
        "marker": {"color": colours},
    }
    axes = {"yaxis": {"type": "category", "autorange": "reversed"}, "xaxis": {"title": {"text": "$ more to pay"}}}
    return render_page(
        Path(__file__).with_name("compare.html"),
        title=f"Two dispatches of {day}",
        subtitle=f"A is {a}, and B is {b}. {describe(found.inputs)} A change is B less A.",
        found=found,
        bills={"data": [bars], "layout": axes | {"height": 90 + 24 * len(moved)}} if len(moved) else None,
        prices={
            MARKETS[market]: _changes(rows)
            for (market,), rows in hourly.drop_nulls().group_by("market", maintain_order=True)
        },
        lines=lines.head(MOST_ROWS),
    )


def _changes(rows: pl.DataFrame) -> Figure:
    starts = rows["hour_start"].unique().sort().to_list()
    line: dict[str, Any] = {
        "type": "scatter",
        "mode": "lines",
        "line": {"shape": "hv"},
        "x": np.arange(len(starts) + 1),
    }
    data = [
        line
        | {"name": zone, "y": own["change_lbmp"].extend(own["change_lbmp"].tail(1)) / 100, "marker": {"color": colour}}
        for ((zone,), own), colour in zip(rows.group_by("zone", maintain_order=True), COLOURS, strict=False)
    ]
    axes = {"xaxis": time_axis(starts), "yaxis": {"title": {"text": "Change, $/MWh"}}}
    return {"data": data, "layout": axes | {"height": 300, "showlegend": False, "margin": {"t": 8}}}
