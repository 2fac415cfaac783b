"""Makes a stored file's rows again, from the files that came before it: archive → inputs → published tables."""

from collections.abc import Collection, Mapping
from datetime import date
from functools import lru_cache

import polars as pl

from nysettle.engine.settlement import settle_days
from nysettle.market.clock import day_bounds
from nysettle.market.errors import NysettleError, listed
from nysettle.market.exact import to_integers
from nysettle.tariff.plugins.guard import blaming_plugins
from nysettle.tariff.rights import is_tcc
from nysettle.warehouse.digests import day_digests, for_scope
from nysettle.warehouse.inventory import StoredFile
from nysettle.warehouse.parts import read_parts
from nysettle.warehouse.records import READER, Ingest
from nysettle.warehouse.replaced_rows import in_force
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Published
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.check_results import checks_table
from nysettle.workflows.reread_archive import Reread
from nysettle_schemas.published import Checks
from nysettle_schemas.tables import SETTLED_TABLES, STORED_TABLES


def why_lost(lost: Collection[Published]) -> str:
    named = listed(sorted({name for published in lost for name in published.rules.lost}))
    why = f"It was settled under {named}, which this nysettle does not have, so it cannot be computed again."
    return " ".join([why, *sorted({text for published in lost for text in published.missing.values()})])


class Recomputer:
    """Ask for one commit's files together: only the last commit's work is kept."""

    def __init__(self, warehouse: Warehouse) -> None:
        self._warehouse, self._state = warehouse, warehouse.state
        self.published = lru_cache(1)(self._settle)
        self._reread = lru_cache(1)(lambda commit, at: Reread(warehouse, commit, self._ingests(commit)[at]))

    def rows(self, file: StoredFile) -> pl.DataFrame:
        """Raises `NysettleError`, with the reason, if they cannot be derived."""
        part, root = file.part, self._warehouse.root
        if part is None:
            raise NysettleError("Ingest the same file again, or restore it from a backup.")
        ingest = self.ingest_of(file)
        if file.role == "input" and ingest:
            return self._reread(file.commit, self._ingests(file.commit).index(ingest)).rows(part)
        if file.role == "roster" and ingest:
            parts = [other for other in ingest.parts if other.table == part.table]
            named = (read_parts(root, [other], columns=STORED_TABLES[part.table].keys().roster) for other in parts)
            return pl.concat(rows.unique() for rows in named).unique().sort(pl.all())
        if file.role == "counted":
            return Resolver(root, self._state.live_ingests(file.commit)).counted(part.table, part.days)
        if file.role == "published":
            if lost := self.lost_rules(file.commit):
                raise NysettleError(why_lost(lost.values()))
            return self.published(file.commit)[part.table]
        raise NysettleError("It holds the results of an audit. Restore it from a backup.")

    def _ingests(self, commit: int) -> tuple[Ingest, ...]:
        return self._state.commits[commit - 1].ingests

    def ingest_of(self, file: StoredFile) -> Ingest | None:
        return next((each for each in self._ingests(file.commit) if file.part in (*each.parts, *each.rosters)), None)

    def was_read_otherwise(self, file: StoredFile) -> bool:
        """True for the rows of an earlier reader. They keep their meaning, whatever this one makes of their file."""
        ingest = self.ingest_of(file)
        return file.role == "input" and ingest is not None and ingest.reader < READER

    def agrees_with_a_version(self, file: StoredFile, rows: pl.DataFrame) -> bool:
        """Whether rows that were read again have, on each of their days, the digest that a version recorded."""
        if (part := file.part) is None:
            return False
        keys = STORED_TABLES[part.table].keys()
        days = [day for day in (part.days if keys.timed else self._state.days) if day in self._state.days]
        daily = rows if keys.timed else in_force(rows, keys, day_bounds(days))
        every = day_digests({part.table: to_integers(daily)})
        paid = day_digests({"tccs": to_integers(daily.filter(is_tcc()))}) if part.table == "tccs" else every
        agreed = [
            any(
                run.version.digests.get(part.table) in (found[part.table], *paid.get(day, {}).values())
                for run in self._state.days[day].history
            )
            for day, found in every.items()
            if day in days
        ]
        return agreed.count(True) == len(part.days) if keys.timed else any(agreed)

    def lost_rules(self, commit: int) -> dict[date, Published]:
        """The days that a commit published under revisions that are no longer declared. They cannot be checked."""
        return {day: published for day, published in self._versions(commit).items() if published.rules.lost}

    def _versions(self, commit: int) -> dict[date, Published]:
        versions = self._state.commits[commit - 1].versions
        return {v.market_day: self._state.days[v.market_day].history[v.version - 1] for v in versions}

    def _settle(self, commit: int) -> Mapping[str, pl.DataFrame]:
        """A commit's versions are of one batch, so they share their inputs and options."""
        versions = self._state.commits[commit - 1].versions
        first, numbers = versions[0], {version.market_day: version.version for version in versions}
        inputs = Resolver(self._warehouse.root, self._state.live_ingests(first.as_of)).inputs_of(first, list(numbers))
        digests = day_digests({name: getattr(inputs, name) for name in SETTLED_TABLES})
        if any(for_scope(digests.get(v.market_day, {}), v.options.scope) != v.digests for v in versions):
            raise NysettleError("Its inputs are no longer those that it was settled from. Restore them from a backup.")
        bare = [version.market_day for version in versions if version.bare]
        rules = {day: published.rules for day, published in self._versions(commit).items()}
        with blaming_plugins(rules.values()):
            settlement = settle_days(inputs, first.options, numbers, bare, rules)
        tables = {table.sql_name(): rows for table, rows in settlement.tables.items()}
        return {**tables, Checks.sql_name(): checks_table(settlement.findings, numbers)}
