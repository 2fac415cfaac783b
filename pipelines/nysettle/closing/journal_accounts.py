"""Which row of the accounts table each line is posted under."""

from collections.abc import Collection, Iterator

import polars as pl

from nysettle.closing.ledger import dollars
from nysettle.market.calendar import describe_days
from nysettle.market.errors import counted, listed, nearest
from nysettle.warehouse.tags import with_tags
from nysettle_schemas.closing import Accounts

LINE = ["market_day", "position", "position_kind", "charge"]
"""All that an accounts row can tell lines apart by."""
_MOST_NAMED = 50


def numbered(accounts: pl.DataFrame) -> pl.DataFrame:
    """Each distinct row once, counted from 1 as `rule`, with what it selects in words as `selects`."""
    words = pl.concat_str(
        "charge", "position_kind", pl.format("{} = {}", "tag", "value"), separator=", ", ignore_nulls=True
    )
    return (
        accounts.unique(list(Accounts.columns()), keep="first", maintain_order=True)
        .with_row_index("rule", offset=1)
        .with_columns(selects=words.replace("", "any line"))
    )


def matched(lines: pl.DataFrame, accounts: pl.DataFrame, tags: pl.DataFrame) -> pl.DataFrame:
    """Adds `rules`, the list of the rows that match a line in the most columns. It is null if none matches."""
    distinct = lines.select(LINE).unique().with_row_index("line")
    found = [pl.DataFrame(schema={"line": pl.UInt32, "rule": pl.UInt32, "filled": pl.Int32})]
    for (tag, *filled), rows in accounts.group_by("tag", pl.col("charge", "position_kind", "value").is_not_null()):
        on = [name for name, used in zip(("charge", "position_kind", "value"), filled, strict=True) if used]
        tagged = distinct if tag is None else with_tags(distinct, tags, {"value": str(tag)})
        pairs = tagged.join(rows.select("rule", *on), on=on or None, how="inner" if on else "cross")
        found.append(pairs.select("line", "rule", filled=pl.lit(len(on), pl.Int32)))
    best = pl.concat(found).filter(pl.col("filled") == pl.col("filled").max().over("line"))
    winners = distinct.join(best.group_by("line").agg(rules=pl.col("rule").sort()), on="line").drop("line")
    return lines.join(winners, on=LINE, how="left")


def faults(lines: pl.DataFrame, accounts: pl.DataFrame) -> list[str]:
    """A sentence for the `matched` lines of each position and charge that have no row or several, the largest first.

    `lines` are sums, with the `count` of each, and `accounts` have their `source`.
    """
    groups = (
        lines.filter(pl.col("rules").list.len().ne_missing(1))
        .group_by("position", "position_kind", "charge", "rules")
        .agg(pl.col("count", "total_usd").sum(), pl.col("market_day").unique())
        .sort(-pl.col("total_usd").abs(), "position", "charge", pl.col("market_day").list.min())
    )
    rows = dict(accounts.select("rule", pl.format("{} ({}: {})", "source", "account", "selects")).iter_rows())
    told = [
        f"{charge!r} of {position!r} ({kind}), {counted(count, 'line')} with {dollars(usd)} to post on "
        f"{describe_days(days)}: "
        + (f"a tie between {listed([rows[rule] for rule in rules])}." if rules else "no accounts row matches.")
        for position, kind, charge, rules, count, usd, days in groups.head(_MOST_NAMED).iter_rows()
    ]
    if (rest := groups.slice(_MOST_NAMED)).height:
        charges = listed(rest["charge"].unique().sort().to_list(), _MOST_NAMED)
        told.append(f"And {rest.height:,} more like these, of the charges {charges}.")
    return told


def unknown_names(accounts: pl.DataFrame, charges: Collection[str], tags: pl.DataFrame) -> Iterator[str]:
    """A misspelt row matches nothing, so its lines would go to a more general row unnoticed."""
    values = dict(tags.group_by("tag").agg(pl.col("value").unique()).iter_rows())
    for row in accounts.iter_rows(named=True):
        names = [("charge", row["charge"], charges), ("tag", row["tag"], values)]
        if row["tag"] in values:
            names.append((f"position whose {row['tag']} is", row["value"], values[row["tag"]]))
        for what, name, known in names:
            if name is not None and name not in known:
                hint = nearest(name, sorted(known))
                yield f"{row['source']} of the accounts matches no line, since there is no {what} {name!r}.{hint}"
