"""Makes a warehouse, backs it up and restores it."""

import polars as pl

from nysettle.api.results import PathLike, told
from nysettle.workflows.starting import start_warehouse


def init(*, warehouse: PathLike | None = None) -> pl.DataFrame:
    """Makes a warehouse with its inbox and a commented `nysettle.toml`. Returns one row for each, made or kept."""
    started = start_warehouse(warehouse)
    return told(started.frame(), started.notes())
