"""A participant's lines as ledger entries. They are sums of published lines, so nothing is rounded again."""

import hashlib
from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.closing.journal_accounts import LINE, faults, matched, numbered, unknown_names
from nysettle.closing.ledger import DOLLARS, Document, awaited, basis, choose_posted, with_sources
from nysettle.market.calendar import describe_days
from nysettle.market.errors import NysettleError
from nysettle.reports.billed import Billed, estimate_notes
from nysettle.reports.tag_totals import tag_notes
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.tags import stored_tags
from nysettle.warehouse.versions import read_lines
from nysettle.workflows.open_doubts import open_in
from nysettle.workflows.status import refused_notes

_USD = pl.col("total_usd")
_MONTH = pl.col("market_day").dt.month_start().alias("month")


def by_day(now: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    """The lines now, less those before, summed as far as the accounts allow."""
    signed = [now.select(*LINE, _USD.cast(DOLLARS)), before.select(*LINE, -_USD.cast(DOLLARS))]
    return pl.concat(signed).group_by(LINE).agg(_USD.sum(), count=pl.len())


def entries(lines: pl.DataFrame, accounts: pl.DataFrame, days: Sequence[date], *, reverse: bool) -> pl.DataFrame:
    """A debit and then a credit for each `month` and `rule` of the lines, unless it nets to nothing."""
    dates = pl.DataFrame({"market_day": days}).group_by(_MONTH).agg(date=pl.col("market_day").max())
    nets = lines.group_by(_MONTH, "rule").agg(_USD.sum()).filter(_USD != 0).join(dates, on="month")
    nets = nets.join(accounts, on="rule").with_columns(pl.col("date") + pl.duration(days=int(reverse)))
    debits_account = (_USD > 0) != reverse
    amount, nothing = _USD.abs(), pl.lit(0).cast(DOLLARS)
    sides = (
        nets.select(
            "month",
            "rule",
            "selects",
            "date",
            account=pl.when(first).then("account").otherwise("offset_account"),
            debit_usd=debit,
            credit_usd=credit,
        )
        for first, debit, credit in ((debits_account, amount, nothing), (~debits_account, nothing, amount))
    )
    return pl.concat(sides).sort("month", "rule", "credit_usd")


def make_journal(
    warehouse: Warehouse,
    days: Sequence[date],
    participant: str,
    label: str | None = None,
    since: str | None = None,
    *,
    reverse: bool = False,
) -> Document:
    billed = choose_posted(warehouse, days, label, since)
    now, before = billed.lines_of(participant) if billed.now else (read_lines(warehouse, ()),) * 2
    resolver, tags = Resolver(warehouse.root, warehouse.state.live_ingests()), stored_tags(warehouse)
    accounts = numbered(with_sources(resolver.counted("accounts"), warehouse))
    lines = matched(by_day(now, before), accounts, tags)
    slips = [
        *refused_notes(warehouse, ["accounts"]),
        *tag_notes(warehouse, tags, set(accounts["tag"].drop_nulls())),
        *unknown_names(accounts, {*_charges(warehouse, resolver), *lines["charge"].unique()}, tags),
    ]
    if refused := faults(lines, accounts):
        raise NysettleError("\n".join([_refusal(accounts), *refused, *slips]))

    lines = lines.with_columns(rule=pl.col("rules").list.first())
    posted = entries(lines, accounts, days, reverse=reverse)
    kind = ("true-up" if since is not None else "journal") + " reversed" * reverse
    posted = posted.join(_months(billed, participant, kind, lines, accounts), on="month", maintain_order="left")
    posted = posted.with_columns(
        entry=pl.format("{}{}-{}", "stem", pl.lit("R" * reverse), "rule"),
        memo=pl.format("{}: {}; {}", "title", "selects", "basis"),
    )
    notes = billed.notes([participant]) + estimate_notes(now)
    return Document(
        f"{kind.capitalize()} for {participant}: {describe_days(days)}, {basis(billed)}",
        posted.select("entry", "date", "account", "debit_usd", "credit_usd", "memo"),
        "Journal",
        {"Lines": _working(lines, accounts, posted)},
        notes + slips,
        awaited(billed),
    )


def _refusal(accounts: pl.DataFrame) -> str:
    if accounts.is_empty():
        return "Nothing is posted, since there are no accounts. Ingest a table of them: nysettle template accounts"
    return (
        "Nothing is posted, since these lines have no accounts row, or several that fill as many columns. Add a row "
        "that matches them in more columns, or remove or narrow one of the tied rows. Ingest the whole table again."
    )


def _charges(warehouse: Warehouse, resolver: Resolver) -> set[str]:
    """Those that a line could have, in any period."""
    own = (resolver.counted(table)["charge"].unique() for table in ("rates", "adjustments"))
    once_settled = (commit.charge_types for commit in warehouse.state.commits)
    return set(warehouse.state.plugins.tariff.built_in).union(*own, *once_settled)


def _months(billed: Billed, participant: str, kind: str, lines: pl.DataFrame, accounts: pl.DataFrame) -> pl.DataFrame:
    """Each month's part of its entries' ids and memos.

    An id has a digest of what is posted. So a ledger can tell a second import of one journal from any other journal.
    """
    sums = lines.group_by(_MONTH, "rule").agg(_USD.sum()).join(accounts, on="rule").sort("rule")
    doubted, rows = open_in(billed.warehouse.state, billed.now), []
    for month, days in pl.DataFrame({"market_day": billed.days}).group_by(_MONTH).agg("market_day").iter_rows():
        posted, lacking = [day for day in days if day in billed.now], [day for day in days if day not in billed.now]
        versions = [
            [side[day].version.version if day in side else 0 for day in days] for side in (billed.now, billed.before)
        ]
        amounts = sums.filter(month=month).select("rule", "account", "offset_account", "total_usd").write_csv()
        content = repr([participant, describe_days(days), basis(billed), versions, amounts])
        stem = f"{kind[0].upper()}{max(days):%y%m%d}-{hashlib.sha256(content.encode()).hexdigest()[:8]}"
        cautions = [f"without {describe_days(lacking)}"] * bool(lacking)
        cautions += ["open doubts"] * (not doubted.keys().isdisjoint(posted))
        title = f"NYISO {kind} for {participant}, {describe_days(days)}"
        rows.append((month, stem, title, "; ".join([basis(billed), *cautions])))
    return pl.DataFrame(rows, schema=["month", "stem", "title", "basis"], orient="row")


def _working(lines: pl.DataFrame, accounts: pl.DataFrame, posted: pl.DataFrame) -> pl.DataFrame:
    """What each entry is made of. Lines that net to nothing have no entry."""
    sums = lines.group_by(_MONTH, "rule", *LINE[1:]).agg(_USD.sum()).filter(_USD != 0)
    return (
        sums.join(posted.select("month", "rule", "entry").unique(), on=["month", "rule"], how="left")
        .join(accounts.select("rule", "account", "offset_account", accounts_row="source"), on="rule")
        .sort("month", "rule", *LINE[1:])
        .select("entry", "month", *LINE[1:], "total_usd", "account", "offset_account", "accounts_row")
    )
