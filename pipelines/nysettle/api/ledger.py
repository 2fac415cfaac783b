"""From published lines to the ledger, and to customers."""

from datetime import date
from pathlib import Path

import polars as pl

from nysettle.api.arguments import takes_text
from nysettle.api.results import PathLike, checked, warn
from nysettle.closing.allocating import make_allocation
from nysettle.closing.journal import make_journal
from nysettle.closing.ledger import Document, check_out
from nysettle.market.calendar import parse_period
from nysettle.warehouse.store import Warehouse


@takes_text
def journal(
    period: str | date,
    participant: str,
    *,
    warehouse: PathLike | None = None,
    label: str | None = None,
    since: str | None = None,
    reverse: bool = False,
    out: PathLike | None = None,
    check: bool = True,
) -> pl.DataFrame:
    """A participant's lines as ledger entries: `entry`, `date`, `account`, `debit_usd`, `credit_usd` and `memo`.

    `label` names the versions: by default, the latest. With `since`, only the difference from that label is posted.
    `reverse` swaps the sides, a day later. `out` is a .csv or .xlsx file to write as well.
    A line with no accounts row, or two that tie, raises `NysettleError`. A day that is not published raises
    `Incomplete`, unless `check` is false.
    """
    days, path = parse_period(str(period)), _path(out)
    return _delivered(make_journal(Warehouse(warehouse), days, participant, label, since, reverse=reverse), path, check)


@takes_text
def allocate(
    period: str | date,
    *,
    warehouse: PathLike | None = None,
    label: str | None = None,
    since: str | None = None,
    customer: str | None = None,
    out: PathLike | None = None,
    check: bool = True,
) -> pl.DataFrame:
    """Customers' shares of their loads' lines: `customer`, `position`, `charge` and `total_usd`.

    `label` names the versions: by default, the latest. With `since`, that label's shares are subtracted.
    With `customer`, there is a row for each of that customer's lines, with its `weight` and `total_weight`.
    `out` is a .csv or .xlsx file to write as well.
    A gap in a customer's meter, or a day that is not published, raises `Incomplete`, unless `check` is false.
    """
    days, path = parse_period(str(period)), _path(out)
    return _delivered(make_allocation(Warehouse(warehouse), days, label, since, customer), path, check)


def _path(out: PathLike | None) -> Path | None:
    check_out(path := None if out is None else Path(out))
    return path


def _delivered(document: Document, out: Path | None, check: bool) -> pl.DataFrame:
    warn([*document.notes, *(document.write(out) if out else ())])
    return checked(document.rows, document.unfinished, check)
