"""Amounts that the user gives, so that her bill is whole."""

import polars as pl

from nysettle.market.exact import divide, shown, wide
from nysettle.market.findings import Finding, finding
from nysettle.tariff.declarations import RT, charge
from nysettle.tariff.pools import ISO
from nysettle.tariff.revisions import ALL
from nysettle.tariff.segments import Segments, accounts, amounts

_HOLDING = ["market_day", "participant", "position"]
_LINE = [*_HOLDING, "charge"]
_POSITION = pl.coalesce("position", "participant").alias("position")


def _holdings(positions: pl.DataFrame, tccs: pl.DataFrame) -> pl.DataFrame:
    held = [
        accounts(positions, position_kind="kind"),
        accounts(tccs, participant="holder", position="tcc", position_kind=pl.lit("tcc")),
    ]
    return pl.concat(held).unique(_HOLDING, keep="first")


def _checks(
    adjustments: pl.DataFrame, positions: pl.DataFrame, tccs: pl.DataFrame, unpaid_rights: pl.DataFrame
) -> list[Finding]:
    """A slip in a name moves no total, but it takes the amount off the invoice or asset that it was meant for."""
    held = _holdings(positions, pl.concat([tccs, unpaid_rights]))
    folded = pl.col("participant").str.to_lowercase().str.replace_all(r"[\W_]+", "")
    holders = held.select("market_day", folded=folded, holder="participant").unique()
    strangers = adjustments.join(held, on=_HOLDING[:2], how="anti").with_columns(folded=folded)
    return [
        finding(
            "adjustments_name_their_holdings",
            "warning",
            adjustments.filter(pl.col("position") != pl.col("participant")).join(held, on=_HOLDING, how="anti"),
            pl.format("'{}' ({} of {})", "adjustment", "position", "participant"),
            "An adjustment is billed to a position that its participant does not hold that day: {}. Check the names.",
        ),
        finding(
            "adjustments_spell_their_participants",
            "warning",
            strangers.join(holders, on=["market_day", "folded"]),
            pl.format("'{}' ('{}', not '{}')", "adjustment", "participant", "holder"),
            "An adjustment's participant is spelt unlike the one that holds positions, so it is billed apart: {}.",
        ),
    ]


def _rests_on(lines: pl.LazyFrame, adjustments: pl.DataFrame) -> dict[str, pl.LazyFrame]:
    behind = lines.join(adjustments.lazy().with_columns(_POSITION), on=_LINE)
    return {
        "adjustments": behind.select("line", "market_day", "adjustment"),
        "tccs": lines.filter(position_kind="tcc").select("line", "market_day", tcc="position"),
    }


@charge(
    "adjustments",
    title="Adjustments",
    section="none, since the amount is the user's own",
    markets=RT,
    grain="day",
    pool=ISO,
    rulebooks=ALL,
    revision=1,
    quantity="none",
    own_names=True,
    checks=_checks,
    rests_on=_rests_on,
)
def adjustment(adjustments: pl.DataFrame, positions: pl.DataFrame, tccs: pl.DataFrame, days: pl.DataFrame) -> Segments:
    """An amount X for n days gives day i round(X × i / n) − round(X × (i − 1) / n), so the days add up to X.

    Adjustments that fall on one line add up, each spread by itself.
    """
    rows = adjustments.with_columns(
        _POSITION,
        i=(pl.col("market_day") - pl.col("start_date")).dt.total_days() + 1,
        n=(pl.col("end_date") - pl.col("start_date")).dt.total_days() + 1,
    ).sort(*_LINE, "adjustment")
    rows = rows.with_columns(entry=pl.struct(_LINE).rle_id())
    lines = rows.unique("entry", keep="first", maintain_order=True).select(_LINE)
    lines = lines.join(_holdings(positions, tccs), on=_HOLDING, how="left", maintain_order="left")
    whose = accounts(lines, position_kind=pl.col("position_kind").fill_null("participant"), charge="charge")

    def through(day: pl.Expr, sign: int, words: str) -> pl.DataFrame:
        return rows.filter(day > 0).with_columns(
            term=pl.format(f"{{}}: {words}{{}} × {{}} / {{}}, rounded", "adjustment", shown("amount_usd", 2), day, "n"),
            amount=sign * divide(wide("amount_usd") * day, wide("n")),
        )

    terms = pl.concat([through(pl.col("i"), 1, ""), through(pl.col("i") - 1, -1, "less ")])
    return amounts(whose, terms.sort("entry", "adjustment", maintain_order=True), days)
