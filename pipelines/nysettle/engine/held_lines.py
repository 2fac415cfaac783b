"""Sets what a day lacks against its lines, by what each charge declares that it reads."""

from collections.abc import Collection, Sequence

import polars as pl

from nysettle.checks.gate import Priced
from nysettle.engine.lacks import EVERY_HOUR, hour_bit
from nysettle.market.calendar import HOUR
from nysettle.market.clock import clock
from nysettle.market.inputs import Inputs
from nysettle.tariff.declarations import Charge
from nysettle.tariff.lines import named_lines, no_lines, without_zeros
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.segments import ACCOUNT

KEY = ["market_day", "participant", "position", "market", "charge"]
_HOURS, _MARKET = pl.col("hours"), pl.col("market")
_SEGMENTS = {"in_force": pl.Int64, "unpriced": pl.Int64, "live": pl.Boolean, "estimated": pl.Boolean}
_DECLARED = {
    **dict.fromkeys(("market", "charge", "rule", "unpriced_by"), pl.String),
    **dict.fromkeys(("daily", "due", "at_lbmp", "on_the_book", "plugin", "expected"), pl.Boolean),
}


def possible_lines(priced: Sequence[Priced], inputs: Inputs) -> pl.DataFrame:
    """Each daily `line` that the charges have or may come to have, with what its charge declares.

    It is `live` if it has a quantity or an amount. Its segments cover the hours `in_force`, and some are `unpriced`.
    """
    empty = pl.DataFrame(schema={**ACCOUNT, **_SEGMENTS, **_DECLARED})
    rows = pl.concat([empty, *(_possible(each, inputs).select(empty.columns).cast(empty.schema) for each in priced)])
    facts = pl.exclude(*KEY, "rule", *_SEGMENTS).first()
    return (
        rows.group_by(*KEY, "rule")
        .agg(facts, pl.col("in_force", "unpriced").bitwise_or(), pl.col("live", "estimated").any())
        .join(inputs.days, on="market_day")
        .with_row_index("line")
    )


def _possible(each: Priced, inputs: Inputs) -> pl.DataFrame:
    charge, rows, accounts = each.charge, each.segments.rows, each.segments.accounts
    quantity = pl.col("mw") != 0 if "mw" in rows else pl.lit(None, pl.Boolean)
    unpriced = ~pl.col("priced").fill_null(False) & quantity.fill_null(True)
    amount = pl.any_horizontal(pl.col(each.segments.parts) != 0)
    starts = accounts["market_day"].replace_strict(
        inputs.days["market_day"], inputs.days["day_start"], return_dtype=pl.Int64
    )
    rows = rows.with_columns(day_start=starts.gather(rows["entry"])).select(
        "entry",
        "estimated",
        in_force=hour_bit("hour_start"),
        unpriced=hour_bit("hour_start") * unpriced,
        live=quantity.fill_null(amount) | unpriced | pl.col("estimated"),
    )
    sums = rows.group_by("entry").agg(pl.col("in_force", "unpriced").bitwise_or(), pl.col("live", "estimated").any())
    found = accounts[sums["entry"]].hstack(sums.drop("entry"))
    # A charge that is about a table of a position's rows may have a line for any position with such rows.
    expected = charge.inputs[0] == "book" and charge.about != ("positions",) and bool(charge.kinds)
    for table in (inputs.frames[name] for name in charge.about if expected and "position" in inputs.frames[name]):
        theirs = accounts.filter(pl.col("position_kind").is_in(charge.kinds), pl.col("market_day").is_in(each.days))
        theirs = theirs.join(table, on=POSITION, how="semi")
        found = pl.concat([found, theirs.with_columns(in_force=0, unpriced=0)], how="diagonal_relaxed")
    words = " and ".join(charge.rate_tables).replace("_", " ") or "prices"
    return found.with_columns(
        market=pl.lit(each.market),
        charge="charge" if charge.own_names else pl.lit(charge.name),
        rule=pl.lit(charge.name),
        unpriced_by=pl.lit("ancillary prices (damasp and rtasp)" if charge.zonal_needs else words),
        daily=charge.grain == "day",
        due=charge.due is not None,
        at_lbmp=charge.priced_at is not None,
        on_the_book="book" in charge.inputs,
        plugin=bool(charge.plugin),
        expected=expected,
    )


def hourly_amounts(priced: Sequence[Priced]) -> pl.DataFrame:
    """The lines as a settle would publish them."""
    found = [no_lines().with_columns(rule=pl.lit(""))]
    for each in priced:
        lines = named_lines(each.charge, each.market, each.segments, without_zeros(each.sums))
        found.append(lines.with_columns(rule=pl.lit(each.charge.name)))
    return pl.concat(rows.select(*KEY, "rule", "hour_start", "total_usd", "estimated") for rows in found)


def held_hours(lines: pl.DataFrame, lacks: pl.DataFrame, charges: Collection[Charge]) -> pl.DataFrame:
    """Each `line` with each `lack` that bears on it, by its row number, and that lack's `hours` and `missing`."""
    lacks = lacks.with_row_index("lack").rename({"rule": "of_rule", "charge": "of_charge"})
    pairs = pl.concat(
        [
            lines.join(lacks, on=POSITION),
            lines.join(lacks.filter(pl.col("position").is_null()).drop("position"), on="market_day"),
        ]
    )
    read = pl.format("{} {}", "rule", "table")
    reads = read.is_in([f"{charge.name} {table}" for charge in charges for table in charge.tables])
    # Of the tables behind the book and the awards, a day-ahead line reads only the day-ahead rows.
    directly = read.is_in([f"{charge.name} {table}" for charge in charges for table in charge.inputs])
    measured = directly.fill_null(False) | (pl.col("on_the_book") & pl.col("estimated") & (pl.col("table") == "meter"))
    in_time = ~pl.col("real_time") | (_MARKET == "RT") | measured | (pl.col("plugin") & pl.col("daily"))
    # A charge with a count of what is due bills a position's own day-ahead schedule, and no bilateral's.
    own_schedule = (_MARKET == "DA") & pl.col("due") & (pl.col("position_kind") != "hub")
    return pairs.filter(
        reads.fill_null(True),
        in_time,
        (pl.col("rule") == pl.col("of_rule")).fill_null(True),
        (pl.col("charge") == pl.col("of_charge")).fill_null(True),
        ~pl.col("stands_in") | pl.col("estimated"),
        ~pl.col("of_another") | ((pl.col("at_lbmp") | pl.col("plugin")) & ~own_schedule),
    ).select("line", "lack", "hours", "missing")


def summed(lines: pl.DataFrame, hourly: pl.DataFrame, held: pl.DataFrame, unpriced: pl.DataFrame) -> pl.DataFrame:
    """`KEY`, `total_usd` in cents, `hours`, `missing` and `estimated`; whether it is `shown`; and `through`, the end
    of the last hour that it covers. `open_usd` is the part of a virtual's amount whose hours real time has yet to
    close, and `all_open` says that it has no other. `held` and `unpriced` have the `hours` in which a `line` lacks
    rows and prices.
    """
    day = hour_bit("day_end") - 1
    lines = lines.with_columns(span=pl.when("due").then("in_force").otherwise(day))
    reasons = pl.concat([held.drop("lack"), unpriced])
    explained = reasons.group_by("line").agg(_HOURS.bitwise_or())
    rest = lines.join(explained, on="line", how="left").select(
        "line", hours=pl.col("unpriced") & ~_HOURS.fill_null(0), missing="unpriced_by"
    )
    span = pl.col("span")
    reasons = (
        pl.concat([reasons, rest])
        .group_by("line", "missing")
        .agg(_HOURS.bitwise_or())
        .join(lines.select("line", "span", "daily", "day_start"), on="line")
        .with_columns(_HOURS & span)
        .filter(_HOURS != 0)
    )
    first = clock(pl.col("day_start") + _HOURS.bitwise_trailing_zeros().cast(pl.Int64) * HOUR)
    some = pl.format("{}, for {} h from {}", "missing", _HOURS.bitwise_count_ones(), first)
    reasons = reasons.with_columns(missing=pl.when(span == _HOURS).then("missing").otherwise(some))
    lacking = reasons.group_by("line").agg(pl.col("missing").sort().str.join("; "), lacking=_HOURS.bitwise_or())
    lines = lines.join(lacking, on="line", how="left").with_columns(pl.col("lacking").fill_null(0))
    known = span & ~pl.when(pl.col("daily") & (pl.col("lacking") != 0)).then(EVERY_HOUR).otherwise("lacking")
    virtual = pl.col("position_kind").str.starts_with("virtual") & pl.col("at_lbmp")
    closed = pl.col("known").filter(virtual, _MARKET == "RT").bitwise_or().over(POSITION).fill_null(0)
    lines = lines.with_columns(known=known).with_columns(closed=pl.when(virtual).then(closed).otherwise(EVERY_HOUR))
    counted = hourly.join(lines.select(*KEY, "rule", "line", "known", "closed", "day_start"), on=[*KEY, "rule"])
    counted = counted.filter(hour_bit("hour_start") & pl.col("known") != 0)
    still_open = pl.col("total_usd").filter(hour_bit("hour_start") & pl.col("closed") == 0)
    totals = counted.group_by("line").agg(
        pl.sum("total_usd"), pl.any("estimated"), open_usd=still_open.sum(), all_open=still_open.len() == pl.len()
    )
    waits, known = pl.col("missing").is_not_null(), pl.col("known")
    # With nothing in the hours that are known, a sum of 0 would only look like an amount.
    has_amount = (known & pl.col("in_force") != 0) & (~waits | pl.col("total_usd").is_not_null())
    lacks_rows = pl.col("line").is_in(held["line"].implode())
    may_have = (
        pl.col("live") | (pl.col("due") & (_MARKET == "DA")) | (lacks_rows & (pl.col("due") | pl.col("expected")))
    )
    last = (64 - known.bitwise_leading_zeros()).cast(pl.Int64)
    return (
        lines.drop("estimated")
        .join(totals, on="line", how="left")
        .select(
            *KEY,
            total_usd=pl.when(has_amount).then(pl.col("total_usd").fill_null(0)),
            hours=pl.when(has_amount).then(known.bitwise_count_ones()).otherwise(0).cast(pl.Int32),
            missing="missing",
            estimated=pl.col("estimated").fill_null(False),
            shown=pl.col("total_usd").is_not_null() | (waits & may_have),
            through=pl.when(has_amount).then(pl.col("day_start") + last * HOUR),
            open_usd="open_usd",
            all_open="all_open",
            line="line",
        )
    )


def unmatched(lacks: pl.DataFrame, held: pl.DataFrame, charges: Collection[Charge], inputs: Inputs) -> pl.DataFrame:
    """A line of its own for each lack that must be named and holds none, such as rows of a position not in force."""
    rows = lacks.with_row_index("lack").filter("named").join(held, on="lack", how="anti")
    holders = pl.concat(
        [
            inputs.positions.select(*POSITION, "participant"),
            inputs.tccs.select("market_day", position="tcc", participant="holder"),
        ]
    )
    names = {charge.name: charge.name for charge in charges if not charge.own_names}
    markets = {charge.name: charge.markets[0] for charge in charges if len(charge.markets) == 1}
    rule, table = pl.col("rule"), pl.col("table")
    markets["tccs"] = "DA"
    rows = rows.join(holders.unique(POSITION), on=POSITION, how="left").with_columns(
        market=pl.when("real_time")
        .then(pl.lit("RT"))
        .otherwise(pl.coalesce(rule, table).replace_strict(markets, default=None, return_dtype=pl.String)),
        charge=pl.coalesce("charge", rule.replace_strict(names, default=None, return_dtype=pl.String)),
    )
    return (
        rows.group_by(KEY)
        .agg(pl.col("missing").unique().sort().str.join("; "))
        .with_columns(hours=pl.lit(0, pl.Int32), estimated=False, shown=True)
    )
