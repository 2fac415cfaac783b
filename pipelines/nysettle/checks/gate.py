"""The last checks, on the tables that are about to be published. Most hold unless this program is wrong."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.market.clock import clock
from nysettle.market.findings import Finding, finding
from nysettle.market.frames import streamed
from nysettle.market.inputs import Inputs
from nysettle.tariff.closing import UNALLOCATED
from nysettle.tariff.declarations import Charge, HandBack, call
from nysettle.tariff.lines import MONEY
from nysettle.tariff.plugins.guard import MEND
from nysettle.tariff.registry import tariff
from nysettle.tariff.segments import Segments
from nysettle_schemas.base import Table
from nysettle_schemas.validation import violations

_BUG = "This is a fault in nysettle: please report it."
_OF_A_PLUGIN = " (plugin "
_NO_FAULTS = pl.DataFrame(schema={"market_day": pl.Date, "item": pl.String})


@dataclass(frozen=True)
class Priced:
    """One charge in one market, on the days that it bears on."""

    charge: Charge
    market: str
    days: Sequence[date]
    segments: Segments
    sums: pl.DataFrame
    """Its `rounded_sums`."""


def tables_fit_their_models(tables: Mapping[type[Table], pl.DataFrame]) -> list[Finding]:
    """pandera's checks. A figure too large for its column arrives as null, and is caught here."""
    found = []
    for table, rows in tables.items():
        faults = [_NO_FAULTS]
        for broken in violations(table, rows):
            cause = "it is too large to store." if broken.rows[broken.column].has_nulls() else broken.message
            about = next(column for column in ("position", "ptid", "market") if column in rows)
            item = pl.format("{} of '{}': {}", pl.lit(broken.column), about, pl.lit(cause.rstrip(".")))
            faults.append(broken.rows.select("market_day", item=item))
        message = f"The {table.sql_name()} table breaks its model: {{}}. Check the size and units of the day's inputs."
        found.append(
            finding(f"{table.sql_name()}_fit_their_model", "refused", pl.concat(faults), pl.col("item"), message)
        )
    return found


def lines_findings(inputs: Inputs, priced: Sequence[Priced]) -> list[Finding]:
    """The checks on segments, which are too large to keep."""

    def check(name: str, faults: Iterable[pl.DataFrame], message: str) -> Finding:
        found = pl.concat([_NO_FAULTS, *faults])
        fix = MEND if found["item"].str.contains(_OF_A_PLUGIN, literal=True).any() else _BUG
        return finding(name, "refused", found, pl.col("item"), f"{message}: {{}}. {fix}")

    # Prices were waited for before. Only its lines show which of its rates a charge needs.
    unrated = pl.concat([_NO_FAULTS, *(_unpriced(each) for each in priced if each.charge.rate_tables)])
    rates = finding("rates_have_arrived", "waiting", unrated, pl.col("item"), "Waiting for rates: {}. Ingest them.")
    others = (_unpriced(each) for each in priced if not each.charge.rate_tables)
    unpriced = check("quantities_are_priced", others, "A quantity has no price")
    due = (_not_as_due(inputs, each) for each in priced)
    unsettled = check("positions_are_settled", due, "The lines do not match the hours in force or the schedule")
    undeclared = check("charges_are_as_declared", map(_undeclared, priced), "A charge does not keep to its declaration")
    return [unpriced, unsettled, *(rare for rare in (rates, undeclared) if rare.failures)]


def _named(priced: Priced, rows: pl.DataFrame, fault: str = "") -> pl.DataFrame:
    whose = priced.charge.plugin and f"{_OF_A_PLUGIN}{priced.charge.plugin!r})"
    line = pl.lit(f"{priced.market} {priced.charge.name}{whose}")
    return rows.select("market_day", item=pl.format("{} of '{}'{}", line, "position", pl.lit(fault)))


def _unpriced(priced: Priced) -> pl.DataFrame:
    rows = priced.segments.rows
    lacking = ~rows["priced"] & (rows["mw"] != 0) if "mw" in rows else ~rows["priced"]
    tables = " and ".join(priced.charge.rate_tables)
    return _named(priced, priced.segments.accounts[rows["entry"].filter(lacking)], tables and f", in {tables}")


def _not_as_due(inputs: Inputs, priced: Priced) -> pl.DataFrame:
    """Counts each holding's lines and MWh against what its charge says is due, from the inputs."""
    charge, accounts = priced.charge, priced.segments.accounts
    if charge.due is None:
        return _named(priced, accounts.clear())
    due = call(charge.due, inputs.frames, market=priced.market).filter(pl.col("market_day").is_in(priced.days))
    due = due.filter(pl.col("kind").is_in(charge.kinds)) if charge.kinds else due
    totals = priced.sums.group_by("entry").agg(made=pl.len(), billed=pl.col("billed_mwh").abs().sum())
    keys = ["market_day", "position"]
    both = due.join(accounts.select(keys)[totals["entry"]].hstack(totals), on=keys, how="left")
    apart = (pl.col("made").fill_null(0) != pl.col("lines")) | (pl.col("billed").fill_null(0) != pl.col("mwh"))
    return _named(priced, both.filter(apart))


def _undeclared(priced: Priced) -> pl.DataFrame:
    """Staleness and the reports go by the declaration, so a line outside it would be wrong in silence."""
    charge, segments = priced.charge, priced.segments
    billed = segments.accounts[priced.sums["entry"].rle().struct["value"]]
    if "energy" in segments.parts and charge.quantity != "energy":
        return _named(priced, billed, " has energy_usd, and its MWh do not count as energy")
    others = billed.filter(~pl.col("position_kind").is_in(charge.kinds)) if charge.kinds else billed.clear()
    return _named(priced, others, " is not of its kinds")


def books_close(charges: pl.DataFrame) -> list[Finding]:
    """On the published lines themselves, in their published units."""
    sums = streamed(
        charges.lazy()
        .group_by("market_day", "hour_start", "market")
        .agg(pl.col(*MONEY, "total_usd").to_physical().sum())
    )
    return [
        finding(
            "books_close",
            "refused",
            sums.filter(pl.any_horizontal(pl.col(*MONEY, "total_usd") != 0)),
            pl.format("{} {}", "market", clock(pl.col("hour_start").dt.epoch("s"))),
            f"The money columns do not each sum to 0.00: {{}}. {_BUG}",
        ),
        finding(
            "residuals_are_allocated",
            "warning",
            charges.filter(position_kind="unallocated"),
            pl.col("charge").replace({r.name: r.nobody for r in tariff().line_rules if isinstance(r, HandBack)}),
            f"Some money went to {UNALLOCATED}, with nobody to take it: {{}}.",
        ),
    ]
