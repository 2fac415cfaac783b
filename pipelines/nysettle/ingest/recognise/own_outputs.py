"""What `journal`, `allocate` and the `auction` commands wrote, which may lie in a folder of inputs."""

from functools import cache

from nysettle.ingest.faults import NoInput
from nysettle.ingest.load.sheets import Row, Sheet
from nysettle.ingest.recognise.headings import fold
from nysettle_schemas.auction import DirectSales
from nysettle_schemas.auction_results import AUCTION_RESULTS, Notices
from nysettle_schemas.award_results import AWARD_RESULTS, Reductions
from nysettle_schemas.base import Table
from nysettle_schemas.tables import OWN_TABLES

_SHARES = "customer,position,charge,total_usd"
_ADDED: dict[type[Table], set[str]] = {Reductions: {"step"}, Notices: {"tcc", "start_date", "end_date", "hours"}}
"""The columns that older releases wrote these reports without."""
_WRITERS = {
    "entry,date,account,debit_usd,credit_usd,memo": "journal",
    _SHARES: "allocate",
    f"{_SHARES},market_day,hour_start,grain,market,version,line_usd,weight,total_weight,unallocated": "allocate",
}
_WORKING = ("About", "Lines", "Gaps")
"""A workbook's other sheets."""


def without_own_outputs(blocks: list[Sheet]) -> list[Sheet]:
    """Sheets that were added to such a workbook are still read."""
    writers = [_WRITERS.get(",".join(block.header)) for block in blocks]
    if not (writer := next(filter(None, writers), None)):
        return blocks
    if others := [block for block, own in zip(blocks, writers, strict=True) if not own and block.name not in _WORKING]:
        return others
    raise NoInput(f"it is what `nysettle {writer}` wrote, and no input.")


def auction_report(header: Row) -> str | None:
    """The report that has just these headings. A file with one more or fewer may be a table of the user's own."""
    return _auction_reports().get(frozenset(filter(None, map(fold, header))))


@cache
def _auction_reports() -> dict[frozenset[str], str]:
    results: list[type[Table]] = [*AUCTION_RESULTS, *AWARD_RESULTS, DirectSales]
    known = {frozenset(map(fold, model.dtypes())): model.sql_name() for model in results if not _is_an_input(model)}
    return known | {
        frozenset(map(fold, model.dtypes().keys() - added)): model.sql_name() for model, added in _ADDED.items()
    }


def _is_an_input(result: type[Table]) -> bool:
    names = result.dtypes().keys()
    return any(
        names <= table.columns().keys()
        and all(each.optional or name in names for name, each in table.columns().items())
        for table in OWN_TABLES
    )
