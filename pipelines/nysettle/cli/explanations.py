"""Prints a line's working for a person to read."""

import textwrap

import polars as pl

from nysettle.cli.messages import plain
from nysettle.cli.tables import print_table, screen_width
from nysettle.market.calendar import NEW_YORK, TIME_ZONE
from nysettle.reports.explain.steps import AMOUNTS
from nysettle.reports.explain.working import Explanation
from nysettle.reports.sources import row_ranges
from nysettle.tariff.closing import UNALLOCATED
from nysettle.tariff.declarations import Charge, HandBack
from nysettle.tariff.pools import ISO
from nysettle.tariff.prices.rules import PRICE_RULE_WORDS

_WIDTH = 118
_PRICES = ("energy", "loss", "congestion", "other")
_SPAN = ("interval_start", "interval_end")
_MARKETS = {"DA": "day-ahead", "RT": "real-time"}


def print_explanation(line: Explanation) -> None:
    steps = {str(step): rows for (step,), rows in line.steps.partition_by("step", as_dict=True).items()}
    amount = steps["published"]["total_usd"].item()
    heading = plain(f"{line.position}, {_MARKETS[line.market]} {line.charge}: {amount:.2f}")
    print(f"{heading}\n{'=' * len(heading)}")
    direction = "pays the ISO" if amount > 0 else "is paid by the ISO" if amount else "neither pays nor is paid"
    if line.rule is ISO:
        direction = "pays out" if amount > 0 else "takes in" if amount else direction
    start, rule = line.hour_start.astimezone(NEW_YORK), line.rule
    span = f"the hour from {start:%Y-%m-%d %H:%M %Z}" if line.grain == "hour" else f"the day {start:%Y-%m-%d}"
    _say(f"{line.participant} {direction}, for {span}, in version {line.version}.")
    if rule:
        _say(f"{rule.sentence}{' It is estimated: something stands in for an input.' * line.estimated}")
        _say(f"Tariff: {line.tariff}.")
    for each in line.quantity_rules:
        _say(f"{each.sentence} ({each.section})")
    _print_quantity_inputs(steps, always_schedules=line.only_paid or (isinstance(rule, Charge) and rule.own_names))
    for table, rows in line.input_rows.items():
        if rows.height:
            _table(f"Rows of {table}:", rows)
    if isinstance(rule, Charge) and "segment" in steps:
        _print_segments(rule, steps["segment"], steps.get("price", line.steps.clear()))
    if "amount" in steps:
        _table(
            "Amounts:",
            steps["amount"].select(*_SPAN * (line.grain == "hour"), "term", _exactly(steps["amount"]["other_usd"])),
        )
    if "collected" in steps and not isinstance(rule, HandBack):
        paid = steps["collected"].select(pl.col("term").alias("participant"), _places(AMOUNTS, 2))
        _table("What the participants pay, which it takes with the opposite sign:", paid)
    if isinstance(rule, HandBack):
        pot = pl.concat(
            [steps.get("collected", line.steps.clear()), steps["residual"].with_columns(term=pl.lit("residual"))]
        )
        _table(
            "What the ISO was left with, by charge:", pot.select(pl.col("term").alias("charge"), _places(AMOUNTS, 2))
        )
        weight, total = (f"{steps['exact'][name].item().normalize():f}" for name in ("weight", "total_weight"))
        share = f"Its share is {weight} of {total}{' MWh' * (rule.weight == 'MWh')}"
        share = "There is nobody to take it" if line.position == UNALLOCATED else share
        _say(f"\n{share}. It is handed back with the opposite sign.")
    _print_rounding(line)
    if "input" in steps:
        _say("\nInputs:")
        for table, file, ingest, rows in row_ranges(steps["input"], "table_name", "file", "ingest").iter_rows():
            _say(f"  {table}: {file} (ingest {ingest}), row{'s' * (not rows.isdecimal())} {rows}", indent=6)
    print()


def _print_quantity_inputs(steps: dict[str, pl.DataFrame], always_schedules: bool) -> None:
    whose = pl.col("term").alias("position")
    supplied = pl.coalesce("supplied_mwh", "scheduled_mwh")
    # A schedule that was supplied in full is a term of the quantity, and is shown there.
    if "schedule" in steps and (
        always_schedules or steps["schedule"].select((supplied != pl.col("scheduled_mwh")).any()).item()
    ):
        _table(
            "Schedules:",
            steps["schedule"].select(
                *_SPAN[:always_schedules], whose, "schedule", "scheduled_mwh", supplied, "curtailed_bid"
            ),
        )
    if "reading" in steps:
        capping = "base_point_mw", "tolerance_mw", "cap_mw"
        _table("Meter readings, in MW:", steps["reading"].select(*_SPAN, whose, "meter_mw", *capping, counted_mw="mw"))
    if "actual" in steps:
        actual = steps["actual"]
        if sources := actual["shaped_by"].drop_nulls().unique(maintain_order=True).to_list():
            _say(f"\nThe hour's shape is that of: {'; '.join(sources)}.")
        mw = {
            name.removesuffix("_mw"): name
            for name in ("shape_mw", "actual_mw", "base_point_mw", "agc_mw", "band_mw", "penalty_limit_mw", "cap_mw")
        }
        whose_if_several = [whose] * (actual["term"].n_unique() > 1)
        _table(
            "Moment by moment, in MW:",
            actual.select(*_SPAN, *whose_if_several, **mw, cap_rule="cap_rule", counted="mw"),
        )
    if "zonal_load" in steps:
        _table(
            "There is no reading, so it takes its share of NYISO's zonal load:",
            steps["zonal_load"].select(*_SPAN, whose, "load_mw", "zone_load_share"),
        )


def _print_segments(charge: Charge, segments: pl.DataFrame, prices: pl.DataFrame) -> None:
    # The steps of all the hour's lines share the scale of the finest price.
    segments = segments.with_columns(_exactly(segments["other"], 3, 6))
    rules = prices["price_rule"].unique(maintain_order=True)
    places = {ptid: f"{name} ({ptid})" for ptid, name in prices.select("ptid", "name").iter_rows()}
    where = ", ".join(places.values())
    if charge.priced_at == "path" and len(places) > 1:
        where = " and ".join(f"the {end.upper()}, {places.get(segments[end][0])}" for end in ("poi", "pow"))
    priced = f"Prices at {where}, in $/MWh: {'; '.join(PRICE_RULE_WORDS[rule] for rule in rules)}."
    shown_below = charge.priced_at == "location" and not segments["other"].count()
    if len(rules) > shown_below:
        _table(priced, prices.select(*_SPAN, "name", "lbmp", *_PRICES[:3], "price_rule"))
    elif len(rules):
        _say(f"\n{priced}")
    by_term = segments["mw"].has_nulls() or callable(charge.priced_at)
    if by_term or segments.select((pl.struct(_PRICES).n_unique().over(_SPAN) > 1).any()).item():
        each = segments.select("term", "poi", "pow", *_SPAN, "seconds", "mw", *_PRICES, *AMOUNTS)
    else:
        terms = segments.with_columns(pl.col("term").replace("capped meter", "meter"))
        each = terms.group_by(*_SPAN, "seconds", maintain_order=True).agg(
            pl.col("mw").sum(), pl.col(_PRICES).max(), pl.col(name for name in AMOUNTS if segments[name].count()).sum()
        )
        pivoted = terms.pivot("term", index=list(_SPAN), values="mw", aggregate_function="sum")
        _table("Quantities, in MW, each with its sign on this line:", pivoted.with_columns(net_mw=each["mw"]))
    amounts = [name for name in AMOUNTS[:-1] if name in each]
    _table("Amounts: MW × price × seconds / 3600:", each.with_columns(_places(amounts, 6)))


def _print_rounding(line: Explanation) -> None:
    split = isinstance(line.rule, HandBack)
    how = "split in whole cents, by largest remainder" if split else "rounded once, half away from zero"
    how += ", and counts only if it is a payment" * line.only_paid
    sums = line.steps.filter(pl.col("step").is_in(["exact", "rounded", "published"]))
    # Spaces stand for the digits that rounding drops, so that the points stay in line.
    cents = _places(AMOUNTS, 2).cast(pl.String) + " " * 8
    texts = sums.select(
        "step",
        "billed_mwh",
        pl.when(pl.col("step") == "exact").then(pl.col(AMOUNTS).cast(pl.String)).otherwise(cents).name.keep(),
    )
    aligned = texts.with_columns(pl.col(name).str.pad_start(pl.col(name).str.len_chars().max()) for name in AMOUNTS)
    unused = [name for name in AMOUNTS[:-1] if not (sums[name] != 0).any()]
    _table(f"Each column is {how}. The total is their sum:", aligned.drop(unused))
    _say(
        "The working arrives at the published line." if line.agrees else "THE WORKING DIFFERS FROM THE PUBLISHED LINE."
    )


def _exactly(amounts: pl.Series, *finer: int) -> pl.Series:
    """In cents, or else the first of the `finer` scales, if that drops nothing."""
    shorter = (amounts.cast(pl.Decimal(38, places)) for places in (2, *finer))
    return next((each for each in shorter if (each == amounts).all()), amounts)


def _places(names: tuple[str, ...] | list[str], places: int) -> pl.Expr:
    return pl.col(names).round(places, mode="half_away_from_zero").cast(pl.Decimal(38, places))


def _table(title: str, rows: pl.DataFrame) -> None:
    """Without its empty columns, and with times as the clock shows them."""
    _say(f"\n{title}")
    clocks = pl.selectors.datetime().dt.convert_time_zone(TIME_ZONE).dt.to_string("%H:%M:%S")
    rows = rows.select(column.name for column in rows if column.count()).with_columns(clocks)
    print_table(rows.rename(dict(zip(_SPAN, ("from", "to"), strict=True)), strict=False))


def _say(text: str, indent: int = 0) -> None:
    width = min(screen_width() or _WIDTH, _WIDTH)
    lines = textwrap.fill(
        plain(text).lstrip("\n"), width, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    print("\n" * text.startswith("\n") + lines)
