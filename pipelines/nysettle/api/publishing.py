"""Tables for other tools."""

from datetime import date

import polars as pl

from nysettle.api.arguments import takes_text
from nysettle.api.results import PathLike, told
from nysettle.market.calendar import parse_period
from nysettle.warehouse.store import Warehouse


@takes_text
def publish(
    dest: PathLike | None = None,
    period: str | date | None = None,
    *,
    warehouse: PathLike | None = None,
    label: str | None = None,
    replace: bool = False,
) -> pl.DataFrame:
    """Keeps every view as Parquet files in `dest`, a folder or `s3://bucket/prefix`; by default the setting `publish`.

    Returns each `file`, with its `view`, `month`, `rows` and `outcome`: `written`, `removed` or `unchanged`. Months
    outside `period` stay as they are. `replace` overwrites what another warehouse or program has put there.
    """
    from nysettle.delivery.publishing import publish as write

    days = None if period is None else parse_period(str(period))
    done = write(Warehouse(warehouse), dest, days, label, replace=replace)
    return told(done.frame(), done.notes())
