"""Outage charges on the expansions behind Incremental TCCs."""

import polars as pl

from nysettle.market.findings import Finding, finding
from nysettle.tariff.charges.tcc import tcc_hours
from nysettle.tariff.declarations import DA, charge
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.revisions import ALL, M
from nysettle.tariff.segments import Segments, accounts, term

_EXPANSION = ["market_day", "expansion"]
_STATE = [*_EXPANSION, "outage_state"]


def _checks(expansion_outages: pl.DataFrame, partial_outage_tccs: pl.DataFrame, tccs: pl.DataFrame) -> list[Finding]:
    outages = expansion_outages
    return [
        finding(
            "outages_have_tccs",
            "warning",
            outages.join(tccs, on=["market_day", "expansion"], how="anti"),
            pl.format("'{}'", "expansion"),
            "No TCC in force belongs to an expansion that has an outage: {}. Check the TCCs' expansion column.",
            on=outages,
        ),
        finding(
            "outages_are_spelt_alike",
            "refused",
            pl.concat(
                [
                    _spelt_otherwise(outages, partial_outage_tccs, ["expansion", "outage_state"]),
                    _spelt_otherwise(outages, tccs, ["expansion"]),
                ]
            ),
            pl.format("'{}' and '{}'", "written", "written_right"),
            "An outage and its TCCs are named alike, but not the same: {}. Spell them one way.",
            on=outages,
        ),
    ]


def _spelt_otherwise(outages: pl.DataFrame, tccs: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """An outage with no TCCs of its state is charged in full, so a slip of case or spacing would move money."""
    written = pl.concat_str(names, separator=", ")
    folded = written.str.to_lowercase().str.replace_all(r"[\s_-]+", "")
    ours, theirs = (rows.select("market_day", written=written, folded=folded).unique() for rows in (outages, tccs))
    return ours.join(theirs, on=["market_day", "folded"]).filter(pl.col("written") != pl.col("written_right"))


def _paths(expansion_outages: pl.DataFrame, partial_outage_tccs: pl.DataFrame, tccs: pl.DataFrame) -> pl.DataFrame:
    both = expansion_outages.join(tccs, on=_EXPANSION), expansion_outages.join(partial_outage_tccs, on=_STATE)
    return pl.concat(
        rows.select("market_day", "poi", "pow", hour_start="hour_beginning", position="expansion") for rows in both
    )


def _rests_on(lines: pl.LazyFrame, expansion_outages: pl.DataFrame) -> dict[str, pl.LazyFrame]:
    outages = lines.select("line", "market_day", "hour_start", expansion="position")
    hours = expansion_outages.lazy().rename({"hour_beginning": "hour_start"})
    return {
        "tccs": outages.drop("hour_start"),
        "expansion_outages": outages,
        "partial_outage_tccs": outages.join(hours, on=[*_EXPANSION, "hour_start"]).select("line", *_STATE),
    }


@charge(
    "outage",
    title="Outage charges",
    section=f"{M}, 2C.8",
    markets=DA,
    grain="hour",
    pool=RESIDUAL,
    rulebooks=ALL,
    revision=1,
    quantity="none",
    priced_at=_paths,
    checks=_checks,
    rests_on=_rests_on,
)
def outage_charge(
    expansion_outages: pl.DataFrame,
    partial_outage_tccs: pl.DataFrame,
    tccs: pl.DataFrame,
    days: pl.DataFrame,
    prices: PriceCurves,
) -> Segments:
    """The owner pays what the expansion's TCCs are paid, less the worth of its partial outage TCCs."""
    outages = expansion_outages.with_row_index("entry").with_columns(hour_start="hour_beginning")
    incremental = tccs.drop_nulls("expansion")
    hours = tcc_hours(incremental, days)
    hours = hours.hstack(incremental.select("expansion", "tcc")[hours["entry"]]).drop("entry")
    whole = outages.join(hours, on=["expansion", "hour_start"], maintain_order="left_right")
    partial = outages.join(partial_outage_tccs, on=_STATE, maintain_order="left_right")
    steps = pl.concat(
        [
            term(whole, pl.format("TCC {}", "tcc"), pl.col("mw"), "poi", "pow"),
            term(partial, pl.format("partial outage TCC ({})", "outage_state"), -pl.col("partial_mw"), "poi", "pow"),
        ]
    )
    owners = accounts(outages, participant="owner", position="expansion", position_kind=pl.lit("expansion"))
    return Segments(owners, prices.along_path(steps, "DA", ["congestion"]))
