"""Finds a statement, in a file or in the warehouse, and the billing codes that go with it."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import polars as pl

from nysettle.ingest.reader import read_statement_file, read_table
from nysettle.ingest.statement_parts import reissued
from nysettle.ingest.unpack.sources import path_of
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.urls import check_local_input
from nysettle.reports.reconcile.codes import Code, billing_codes, spellings
from nysettle.reports.suggestions import closest
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.statements import read_stored, statement_versions
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.book import Positions
from nysettle_schemas.month_end import BillingCodes


def find_statement(warehouse: Warehouse, name: str) -> tuple[pl.DataFrame, list[str]]:
    """The rows of a file; or of a stored statement, whose earlier versions are `NAME@1` and so on. Also any note."""
    stored = dict(statement_versions(warehouse).group_by("statement").agg(pl.col("version").max()).iter_rows())
    if name.rpartition("@")[0] not in stored and name not in stored:
        check_local_input(path_of(name))
    if (path := path_of(name)).is_file():
        book = Resolver(warehouse.root, warehouse.state.live_ingests()).counted(Positions.sql_name())
        rows = read_statement_file(path, warehouse.settings.files, dict(book.select("position", "kind").rows()))
        if rows.is_empty():
            raise NysettleError(f"{name} has a header and no rows. Export the statement again.")
        twin = f"{name} is read as a file. For the stored statement of that name, give {name}@{stored.get(name)}."
        return rows, [twin] * (name in stored)
    if name in stored:
        return _with_notes(read_stored(warehouse, name))
    stem, _, version = name.rpartition("@")
    if stem not in stored or not re.fullmatch(r"[0-9]{1,9}", version):
        raise UsageError(
            f"There is no file {name}, and no stored statement of that name."
            f"{closest(name, stored) or ' Check its spelling.'}"
        )
    return _with_notes(read_stored(warehouse, stem, int(version)))


def _with_notes(stored: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    return stored, [f"{file}: {note}" for file, note in reissued(stored)]


def find_codes(
    warehouse: Warehouse, path: Path | None, charges: Sequence[str], written: Collection[str]
) -> dict[str, Code]:
    """The stored codes, but for those that the file at `path` gives. `written` are those that the statement has."""
    rows = Resolver(warehouse.root, warehouse.state.live_ingests()).counted(BillingCodes.sql_name())
    rows = rows.select(*BillingCodes.columns(), "row", file=pl.format("The billing codes of ingest {}", "ingest"))
    used, folded = {spelling for name in written for spelling in spellings(name)}, pl.col("code").str.to_lowercase()
    if path is not None:
        if not path.is_file():
            raise UsageError(f"There is no file {path}. Check its spelling.")
        given = read_table(path, BillingCodes).with_columns(file=pl.lit(str(path)))
        named = set(given.select(folded).to_series())
        rows, used = pl.concat([given, rows.filter(~folded.is_in(named))], how="diagonal_relaxed"), used | named
    return billing_codes(rows, charges, used)


def charge_names(warehouse: Warehouse, lines: pl.DataFrame) -> dict[str, bool]:
    """Every name that a line of ours may have, in this period or another, and whether such lines have MWh."""
    resolver = Resolver(warehouse.root, warehouse.state.live_ingests())
    tariff = warehouse.state.plugins.tariff
    found = {name: rule.quantity != "none" for name, rule in tariff.built_in.items()}
    for rule in (rule for rule in tariff.line_rules if rule.own_names):
        names = resolver.stored(rule.about[0], resolver.days(rule.about[0]), ["charge"])["charge"].unique().sort()
        found |= {name: rule.quantity != "none" or found.get(name, False) for name in names}
    # An old version may have lines of a charge that is no longer declared, or of rows that were retracted.
    billed = lines.group_by("charge").agg((pl.col("billed_mwh") != 0).any()).sort("charge")
    return found | {name: has_quantity for name, has_quantity in billed.iter_rows() if name not in found}
