"""Views that the catalog derives from the published tables, and from the warehouse's log."""

from typing import Annotated

import polars as pl

from nysettle_schemas import published as words
from nysettle_schemas.base import Day, Moment, Money, Quantity, Table, choice, field
from nysettle_schemas.published import Charges, Prices


class ChargesHistory(Charges):
    """The lines of every version of every day."""

    class Config:
        name = "charges_history"


class PricesHistory(Prices):
    """The prices of every version of every day."""

    class Config:
        name = "prices_history"


class DailyCharges(Table):
    """The charges summed over each day."""

    market_day: Day = field(words.MARKET_DAY)
    participant: str = field(words.PARTICIPANT)
    position: str = field(words.POSITION)
    market: str = choice(words.MARKET, "DA", "RT")
    charge: str = field(words.CHARGE)
    billed_mwh: Quantity = field(words.BILLED_MWH)
    energy_mwh: Quantity = field(words.ENERGY_MWH)
    energy_usd: Money = field(words.ENERGY_USD)
    loss_usd: Money = field(words.LOSS_USD)
    congestion_usd: Money = field(words.CONGESTION_USD)
    other_usd: Money = field(words.OTHER_USD)
    total_usd: Money = field(words.TOTAL_USD)
    estimated: bool = field("True if any hour is estimated.")

    class Config:
        name = "daily_charges"


class TccFunding(Table):
    """Whether each day's congestion rent paid for its TCCs. Market scope only."""

    market_day: Day = field(words.MARKET_DAY)
    rent_collected_usd: Money = field("Day-ahead congestion collected on energy and transmission usage.")
    outage_charges_usd: Money = field("Outage charges collected from the owners of expansions.")
    tcc_payments_usd: Money = field("Payments owed to TCC holders, net of what they owe.")
    excess_rent_usd: Money = field("Rent and outage charges less TCC payments; a shortfall if negative.")
    funding_ratio: float = field("Rent and outage charges over TCC payments; empty if nothing is owed.", optional=True)

    class Config:
        name = "tcc_funding"


class SettlementRuns(Table):
    """Every published version of every day, and what went into it."""

    market_day: Day = field(words.MARKET_DAY)
    version: pl.Int32 = field(words.VERSION)
    published_at: Moment = field("When it was published.")
    scope: str = choice("Whether residuals were allocated.", "portfolio", "market")
    estimate: bool = field("Whether gaps in its inputs were allowed, by `--estimate`.")
    is_current: bool = field("True for the day's latest version.")
    ingests: Annotated[pl.List, pl.Int32()] = field("The ingests whose rows were used.")
    rules_version: pl.Int32 = field("The highest revision among its rules.")
    fingerprint: str = field("A digest of the day's input values, scope, rulebook and rules.")
    revisions: str = field("Each rule that it was settled with, and its revision.")
    tariff: str = choice("Its rulebook.", "2008", "current")
    plugins: str = field("Each plugin that it was settled with, and its charges' revisions.", optional=True)

    class Config:
        name = "settlement_runs"


class ChargeTypes(Table):
    """Every kind of charge, as it is declared."""

    charge: str = field("Its name in `charges`, unless it has `own_names`.")
    title: str = field("Its name in reports.")
    section: str = field("Where the tariff has it.")
    sentence: str = field("What it charges.")
    markets: str = choice("The markets in which it has lines.", "DA", "RT", "DA+RT")
    grain: str = choice("What one line covers.", "hour", "day")
    quantity: str = choice("Whether its lines have MWh, and whether those are energy.", "energy", "billed", "none")
    priced_at: str = choice("Where it needs LBMPs, if it does.", "location", "path", "paths", optional=True)
    pool: str = field("The pool that closes it in market scope.")
    hands_back: bool = field("True if it gives its pool's money out.")
    own_names: bool = field("True if its lines go by the names in a user's table.")
    rulebooks: str = field("The rulebooks that have it, joined by `+`.")
    revision: pl.Int32 = field("Its newest revision.")
    inputs: str = field("What it is settled from, joined by `+`. `book` is the positions, schedules and readings.")
    plugin: str = field("The plugin that declares it, unless it is built in.", optional=True)

    class Config:
        name = "charge_types"


class DayStatus(Table):
    """Where each day that a settle has tried now stands."""

    market_day: Day = field(words.MARKET_DAY)
    status: str = choice("The day's state.", "published", "stale", "waiting", "refused")
    reason: str = field("Why it is stale, waiting or refused.", optional=True)
    version: pl.Int32 = field("The version that the views show, if any.", optional=True)
    open_doubts: pl.Int32 = field("How many of its doubts nobody has accepted.")

    class Config:
        name = "day_status"


class Doubts(Table):
    """Findings that a day's money may be wrong, the largest first. One is open until it is accepted."""

    market_day: Day = field(words.MARKET_DAY)
    check_name: str = field("The kind of doubt.")
    subject: str = field("The position, TCC, location, table or file in doubt.")
    detail: str = field("What was seen, and what to do.")
    accepted_by: str = field("Who accepted it. Empty while it is open.", optional=True)
    accepted_at: Moment = field("When it was accepted.", optional=True)
    accepted_why: str = field("The reason that was given.", optional=True)
    at_stake_usd: Money = field("A rough estimate of the dollars that it may move, if there is one.", optional=True)
    participant: str = field("Who holds the subject, if it is a position or TCC.", optional=True)

    class Config:
        name = "doubts"


class RefusedFiles(Table):
    """Every file that an ingest refused. It is open until good files take its place, or it is accepted."""

    file: str = field("The file as it was named.")
    refused_at: Moment = field("When it was refused.")
    table_name: str = field("What it was taken for, if that is known.", optional=True)
    first_day: Day = field("The first market day that could be read from it.", optional=True)
    last_day: Day = field("The last such day.", optional=True)
    reason: str = field("Why it was refused.")
    is_open: bool = field("True while it holds its days back, or puts days in doubt.")
    accepted_by: str = field("Who closed it with `accept`, if anyone did.", optional=True)
    accepted_at: Moment = field("When it was accepted.", optional=True)
    accepted_why: str = field("The reason that was given.", optional=True)

    class Config:
        name = "refused_files"


class Commits(Table):
    """Every change to the warehouse, with who made it. The first releases recorded only the time."""

    commit_number: pl.Int32 = field("Its place in the log, counted from 1.")
    committed_at: Moment = field("When it was made.")
    made_by: str = field("The user's name on that machine.", optional=True)
    host: str = field("The machine.", optional=True)
    release: str = field("The version of nysettle.", optional=True)
    command: str = field(
        "The command line, or the function of the API. A web address keeps only its host.", optional=True
    )
    ingest: pl.Int32 = field("The ingest that it made, if any.", optional=True)
    versions: pl.Int32 = field("How many days it gave a new version.")
    lost_commits: pl.Int32 = field("How many commits the log had lost before it, which the user chose to do without.")

    class Config:
        name = "commits"


class Ingests(Table):
    """Every table that was read from a file, with the ingest that brought it."""

    ingest: pl.Int32 = field("The ingest, counted from 1.")
    ingested_at: Moment = field("When it was ingested.")
    file: str = field("The file as it was named; a member follows its zip.")
    sha256: str = field("SHA-256 of the file's bytes, or of the member's.")
    table_name: str = field("What it was taken for.")
    rows: pl.Int64 = field("How many rows were read.")
    retracted: bool = field("True if the ingest was withdrawn.")
    first_day: Day = field("The first market day of its rows, if they have times.", optional=True)
    last_day: Day = field("The last market day of its rows.", optional=True)
    archive: str = field("Where its bytes, or its zip's, are kept in the warehouse.")

    class Config:
        name = "ingests"
