"""Every command's results as files: its tables, one page, and after an auction what the ISO posts and sends."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from nysettle.auction.folder import Auction
from nysettle.auction.page import results_page
from nysettle.auction.postings import NOTICE_PATTERNS, party_files, posted_files
from nysettle.auction.result_files import Outcome, Tables, file_name, typed, write_files
from nysettle.market.errors import UsageError
from nysettle_schemas.auction_results import NodalPrices, Notices, Proofs

PAGE = "auction.html"


class Published(NamedTuple):
    tables: Tables
    """With their published types."""
    warnings: list[str]


def publish(
    title: str, outcome: Outcome, out: Path, auction: Auction | None, inputs: Iterable[Path | None] = ()
) -> Published:
    """Writes everything or nothing. `inputs` are files that the results must not replace."""
    tables = {model: typed(rows, model) for model, rows in outcome.tables.items()}
    warnings = list(dict.fromkeys([*(auction.warnings if auction else ()), *outcome.warnings]))
    title, days = (f"{title} {auction.settings.name}", f"{auction.term}. ") if auction else (title, "")
    named = {file_name(model): (model, table) for model, table in tables.items()}
    files: dict[str, pl.DataFrame | str] = {name: table for name, (_, table) in named.items()}
    files[PAGE] = results_page(title, days, named, warnings)
    # Only an earlier run of the same command, which its first table shows, has left files that this one outdates.
    outdated = [file_name(model) for model in outcome.outdated if (out / next(iter(named))).exists()]
    if Notices in tables:
        if Proofs not in tables and (out / file_name(Proofs)).exists():
            raise UsageError(f"{out} holds an auction's results, which these would only partly replace. Name another.")
        files |= party_files(tables)
        outdated += NOTICE_PATTERNS
    if auction and NodalPrices in tables:
        public, later = posted_files(auction.settings, tables)
        files |= {f"public/{name}": table for name, (_, table) in public.items()}
        files |= {f"public/{PAGE}": results_page(title, days, public, []), "after-six-months/bids.csv": later}
    write_files(out, files, outdated, [path for path in inputs if path])
    return Published(tables, warnings)
