"""`exposure`: a participant's lines through a day, less her payments, against her collateral."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from nysettle.market.calendar import FIRST_DAY, ONE_DAY, days_between, describe_days
from nysettle.market.errors import UsageError, nearest
from nysettle.reports.rulebooks import rulebook_notes
from nysettle.reports.suggestions import closest
from nysettle.tariff.rights import is_tcc
from nysettle.warehouse.parts import read_parts
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import Chosen, line_parts
from nysettle.workflows.open_doubts import doubt_notes, open_on
from nysettle.workflows.status import refused_notes
from nysettle_schemas.published import Charges

NOT_CREDIT = "This is your own figure, not NYISO's credit requirement."
AMOUNTS = ("charges_usd", "paid_usd", "exposure_usd", "collateral_usd", "headroom_usd")
_UNSURE = ("estimated", "missing", "stale", "in_doubt")
DAY_COUNTS = [f"{kind}_days" for kind in _UNSURE]
_SCHEMA: dict[str, pl.DataType] = {
    "participant": pl.String(),
    "as_of": pl.Date(),
    **dict.fromkeys(AMOUNTS, pl.Decimal(18, 2)),
    **dict.fromkeys(("first_day", "last_day"), pl.Date()),
    **dict.fromkeys(DAY_COUNTS, pl.Int32()),
    **dict.fromkeys(_UNSURE, pl.String()),
}
_HOLDERS = {"positions": "participant", "tccs": "holder", "rent_shares": "owner"}
_MONEY_TABLES = ("payments", "collateral")
_DAILY = ("market_day", "participant", "total_usd", "estimated")


@dataclass(frozen=True)
class Exposure:
    row: pl.DataFrame
    notes: list[str]

    @property
    def verdict(self) -> str:
        if (room := self.row["headroom_usd"].item()) is None:
            return "No collateral is on record for that day."
        return f"It is ${abs(room):,.2f} {'over' if room < 0 else 'within'} the collateral."


def exposure_of(warehouse: Warehouse, participant: str, on: date) -> Exposure:
    state, inputs = warehouse.state, Resolver(warehouse.root, warehouse.state.live_ingests())
    latest = {day: entry.history[-1] for day, entry in state.days.items() if entry.history}
    published = {day: version for day, version in latest.items() if day <= on}
    daily = _daily_totals(warehouse, published)
    payments, collateral = map(inputs.counted, _MONEY_TABLES)
    holdings = pl.concat(
        inputs.counted(table)
        .filter(is_tcc() if table == "tccs" else True)
        .select("start_date", "end_date", participant=who)
        for table, who in _HOLDERS.items()
    )
    payers = {*payments["participant"].unique(), *collateral["participant"].unique()}
    billed = {*daily["participant"].unique(), *holdings["participant"].unique()}
    if participant not in billed:
        later = {day: version for day, version in latest.items() if day > on}
        billed |= {*_daily_totals(warehouse, later)["participant"].unique()}
    if participant not in billed | payers:
        hint = closest(participant, billed | payers)
        raise UsageError(f"No participant {participant!r} has a position, line, payment or collateral.{hint}")

    lines, holdings = daily.filter(participant=participant), holdings.filter(participant=participant)
    charges = Decimal(lines["total_usd"].sum())
    paid = Decimal(payments.filter(pl.col("paid_on") <= on, participant=participant)["paid_usd"].sum())
    standing = collateral.filter(pl.col("start_date") <= on, participant=participant).sort("start_date")
    posted = standing["collateral_usd"][-1] if standing.height else None

    with_lines = sorted(lines["market_day"])
    # An undated position has been held for as long as the books go back.
    begun = min([*state.days, *inputs.days("meter"), *inputs.days("schedules")], default=on + ONE_DAY)
    spans = [(start or begun, end or on) for start, end in holdings.select("start_date", "end_date").unique().rows()]
    hers = {*with_lines, *_covered(spans or [(day, on) for day in with_lines[:1]], on)}
    counted = {day: version for day, version in published.items() if day in hers}
    doubts = open_on(state, hers)
    unsure: dict[str, Collection[date]] = {
        "estimated": lines.filter("estimated")["market_day"].to_list(),
        "missing": hers - published.keys(),
        "stale": [day for day in counted if state.days[day].status != "published"],
        "in_doubt": doubts.keys(),
    }
    row = (
        *(participant, on, charges, paid, charges - paid, posted, None if posted is None else posted - charges + paid),
        *(min(with_lines, default=None), max(with_lines, default=None)),
        *map(len, unsure.values()),
        *(describe_days(days, most=len(days)) or None for days in unsure.values()),
    )
    told = {
        "missing": "Missing, since no settle has published them",
        "estimated": "Estimated in part",
        "stale": "Stale, so counted as last settled",
    }
    notes = [f"{what}: {describe_days(unsure[kind])}." for kind, what in told.items() if unsure[kind]]
    notes += [*doubt_notes(doubts, [participant]), *rulebook_notes(counted), *refused_notes(warehouse, _MONEY_TABLES)]
    notes += _name_notes(participant, billed, payers)
    return Exposure(pl.DataFrame([row], schema=_SCHEMA, orient="row"), notes)


def _daily_totals(warehouse: Warehouse, chosen: Chosen) -> pl.DataFrame:
    """Each participant's, summed a file at a time so that years of lines are never held at once."""
    wanted = line_parts(chosen.values())

    def totals(lines: pl.DataFrame) -> pl.DataFrame:
        return lines.group_by("market_day", "participant").agg(pl.col("total_usd").sum(), pl.col("estimated").any())

    sums = (totals(read_parts(warehouse.root, [part], days, _DAILY)) for part, days in wanted.items())
    return totals(pl.concat([totals(pl.DataFrame(schema=Charges.dtypes())), *sums]))


def _covered(spans: Iterable[tuple[date, date]], until: date) -> list[date]:
    """The days of the spans through `until`, each once."""
    days: list[date] = []
    for first, last in sorted(spans):
        days += days_between(max(first, days[-1] + ONE_DAY if days else FIRST_DAY), min(last, until))
    return days


def _name_notes(participant: str, billed: set[str], payers: set[str]) -> list[str]:
    """A payment under a misspelt name would be left out without a word."""
    if participant not in billed:
        return [f"{participant!r} has payments or collateral, but no position or line.{closest(participant, billed)}"]
    return [
        f"The payments or collateral of {name!r} are not counted. If that is {participant!r}, correct the name."
        for name in sorted(payers - billed)
        if nearest(name, [participant])
    ]
