"""Puts a statement into our terms: our sign, our charges, and the period asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.market.calendar import describe_days, parse_period
from nysettle.market.clock import in_new_york
from nysettle.market.errors import NysettleError, UsageError, listed, nearest
from nysettle.market.exact import to_integers
from nysettle.reports.reconcile.codes import Code, look_up, spare_codes
from nysettle_schemas.month_end import NOT_SETTLED, first_of_month

HOURLY, DAILY, MONTHLY, WHOLE = range(4)
"""How finely a row is dated."""
_KEPT = ("statement", "file", "row", "dated_by", "participant", "position", "market", "hour_start", "market_day")
_MOST_UNKNOWN = 30


@dataclass(frozen=True)
class Statement:
    rows: pl.DataFrame
    """In the engine's units: the columns of `_KEPT`, `code`, `item`, `computed`, `billed_mwh`, `written_usd`, and
    `total_usd`, which has our sign. A month's `market_day` is its first."""
    items: list[Code]
    """What each `item` is: a code, in the market that its rows name."""
    spare: list[Code]
    written: int
    """The cents of all its rows, as they stand in the file."""
    outside: int
    """How many rows are of other days."""
    unknown: list[str]


def in_our_terms(
    written: pl.DataFrame,
    codes: Mapping[str, Code],
    days: Sequence[date],
    charges: Sequence[str],
    *,
    any_code: bool = False,
) -> Statement:
    """`written` has the rows of the statements table, with `file` and `row`. Unless `any_code`, each must be known."""
    rows, file = _dated(to_integers(written)), written["file"][0]
    for month, row in rows.filter(dated_by=MONTHLY).group_by("market_day").agg(pl.col("row").min()).sort("row").rows():
        if len({day in days for day in parse_period(f"{month:%Y-%m}")}) > 1:
            raise UsageError(
                f"{file}: row {row} is for all of {month:%Y-%m}, and the period is not. Give the whole month."
            )
    inside = rows.filter(pl.col("market_day").is_between(days[0], days[-1]).fill_null(True))
    if inside.is_empty():
        raise UsageError(
            f"{file} has no row of {describe_days(days)}. It is for {describe_days(rows['market_day'].unique())}."
        )
    used = inside.group_by("code", "market", maintain_order=True).agg(pl.col("file", "row").first())
    unknown = [name for name in used["code"].unique(maintain_order=True) if not look_up(codes, name)]
    if unknown and not any_code:
        raise _unknown(used.filter(code=unknown[0]).row(0, named=True), unknown, codes)
    meant = [_meaning(codes, *row) for row in used.iter_rows()]
    items = list(dict.fromkeys(meant))
    meanings = used.select("code", "market").with_columns(
        item=pl.Series([items.index(code) for code in meant], dtype=pl.UInt32),
        **{name: pl.Series([getattr(code, name) for code in meant]) for name in ("name", "sign", "computed")},
    )
    coded = inside.join(meanings, on=["code", "market"], how="left", nulls_equal=True, maintain_order="left").select(
        *(*_KEPT, "item", "computed", "billed_mwh"),
        code="name",
        written_usd="total_usd",
        total_usd=pl.col("total_usd") * pl.col("sign"),
    )
    spare = spare_codes(codes.values(), charges)
    return Statement(coded, items, spare, cents(rows["total_usd"]), rows.height - inside.height, unknown)


def cents(amounts: pl.Series) -> int:
    return int(amounts.cast(pl.Int128).sum())


def _dated(rows: pl.DataFrame) -> pl.DataFrame:
    months = rows.select("month").unique().with_columns(first=first_of_month(pl.col("month")))
    hour, day, month = pl.col("hour_beginning"), pl.col("market_day"), pl.col("first")
    given = ((hour, HOURLY), (day, DAILY), (month, MONTHLY))
    return rows.join(months, on="month", how="left", maintain_order="left").with_columns(
        hour_start=hour,
        market_day=pl.coalesce(in_new_york(hour).dt.date(), day, month),
        dated_by=pl.coalesce(*(pl.when(time.is_not_null()).then(dated_by) for time, dated_by in given), WHOLE),
    )


def _meaning(codes: Mapping[str, Code], name: str, market: str | None, file: str, row: int) -> Code:
    """The row's own `market` narrows a code that covers both."""
    code = look_up(codes, name) or Code(name, frozenset())
    if code.cover and not code.within(market).cover:
        raise NysettleError(
            f"{file}: row {row}: the code {name!r} is not of the {market} market. Correct the row or the code."
        )
    return code.within(market)


def _unknown(first: Mapping[str, object], names: Sequence[str], codes: Mapping[str, Code]) -> NysettleError:
    others = f" Nor is {listed([repr(name) for name in names[1:]], _MOST_UNKNOWN)}." * (len(names) > 1)
    return NysettleError(
        f"{first['file']}: row {first['row']}: {names[0]!r} is not a charge or a billing code."
        f"{nearest(names[0], (code.name for code in codes.values()))}{others} Give {'each' if others else 'it'} a row "
        f"in the billing codes, which you ingest or name with --codes. Its charge may be {NOT_SETTLED}."
    )
