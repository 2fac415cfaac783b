"""Makes a warehouse, backs it up and restores it."""

import polars as pl

from nysettle.api.results import PathLike, told
from nysettle.market.command_name import running
from nysettle.workflows.starting import start_warehouse


def init(*, warehouse: PathLike | None = None) -> pl.DataFrame:
    """Makes a warehouse with its inbox and a commented `nysettle.toml`. Returns one row for each, made or kept."""
    started = start_warehouse(warehouse)
    return told(started.frame(), started.notes())


def backup(dest: PathLike, *, warehouse: PathLike | None = None, check: bool = True) -> pl.DataFrame:
    """Copies what is new to a folder or `s3://`, even while jobs run. Returns one row for each of its folders.

    A damaged file is left out and raises `Incomplete`, unless `check` is false.
    """
    from nysettle.workflows.backups.backing_up import back_up

    return told(*back_up(warehouse, dest), check)


@running("api.restore")
def restore(source: PathLike, *, warehouse: PathLike | None = None, check: bool = True) -> pl.DataFrame:
    """Copies a backup into `warehouse`, and verifies that. Returns one row for each of its folders.

    Newer commits stay, and another history is refused. Damage raises `Incomplete`, unless `check` is false.
    """
    from nysettle.workflows.backups.restoring import restore_backup

    return told(*restore_backup(source, warehouse), check)
