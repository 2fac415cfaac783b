"""From an auction's folder to what its commands print and write."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from nysettle.auction.awards.end_state import as_end_state
from nysettle.auction.feasibility import overloads
from nysettle.auction.files import Names
from nysettle.auction.folder import read_auction, read_rights
from nysettle.auction.page import results_page
from nysettle.auction.result_files import check_destination, typed, write_files
from nysettle.auction.results import Results, clear
from nysettle.market.errors import UsageError, listed
from nysettle.market.progress import SILENT, Progress
from nysettle_schemas.auction_results import Overloads

PAGE = "auction.html"
_SOMETIMES = ("rent_shares.csv", "interface_revenue.csv")


def clear_folder(
    folder: Path, out: Path, progress: Progress = SILENT, names: Names = None, lengths: range | None = None
) -> Results:
    """Nothing is written until every round has cleared. `lengths` makes it an End-State auction."""
    check_destination(out)
    auction = read_auction(folder, names)
    auction = as_end_state(auction, lengths) if lengths else auction
    results = clear(auction, progress)
    files: dict[str, pl.DataFrame | str] = {f"{name}.csv": table for name, table in results.tables.items()}
    write_files(out, files | {PAGE: results_page(auction, results)}, outdated=_SOMETIMES)
    return results


def check_folder(
    folder: Path, files: Sequence[Path], names: Names, *, every: bool = False
) -> tuple[int, pl.DataFrame, list[str]]:
    """How many TCCs were tested, their overloads, and any warnings."""
    auction = read_auction(folder, names)
    rights = read_rights(files, auction.grid, names) if files else auction.rights
    if rights.is_empty():
        raise UsageError(f"There are no TCCs to test. Put tccs.csv in {folder}, or name a TCCs table after the folder.")
    found = overloads(auction.grid, rights, auction.term, every=every)
    named = tuple(f"{folder / path.name} " for path in files)
    warnings = [text for text in auction.warnings if not text.startswith(named)]
    if others := sorted(set(auction.rights.filter(pl.col("mw") > 0)["tcc"]) - set(rights["tcc"])):
        warnings.append(f"The test leaves out the folder's {listed(others)}. To add them, name its TCCs table first.")
    return rights["tcc"].n_unique(), typed(found, Overloads), warnings
