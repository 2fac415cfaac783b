"""`init`: a new warehouse, with its inbox and its settings. What is there already stays as it is."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from nysettle.market.notes import Note
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.files import make_folder
from nysettle.warehouse.format_file import FORMAT_FILE
from nysettle.warehouse.inbox import INBOX
from nysettle.warehouse.settings import SETTINGS_FILE
from nysettle.warehouse.storage.base import Storage
from nysettle.warehouse.storage.locating import Place, locate
from nysettle.warehouse.store import Warehouse


@dataclass(frozen=True)
class Started:
    root: Storage
    made: dict[str, bool]

    def frame(self) -> pl.DataFrame:
        rows = [(self.root.name(key), "made" if made else "kept") for key, made in self.made.items()]
        return pl.DataFrame(rows, schema=["path", "outcome"], orient="row")

    def notes(self) -> Iterator[Note]:
        root, new = self.root, self.made[FORMAT_FILE]
        yield Note("info", f"Made a warehouse at {root}." if new else f"{root} is a warehouse already.")
        steps = (
            "Next:",
            f"1. Name it for other commands: export NYSETTLE_WAREHOUSE={shlex.quote(str(root))}",
            f"2. Choose its rulebook and other settings in {root.name(SETTINGS_FILE)}.",
            f"3. Put your positions, schedules and meter readings in {root.name(INBOX)}/. "
            "For a starter file, run: nysettle template positions",
            "4. Fetch yesterday's prices and settle it: nysettle run nightly",
            "5. Schedule that for each morning, and have your monitor run: nysettle status --check",
        )
        yield Note("info", "\n".join(steps))


def start_warehouse(place: Place | None) -> Started:
    root = locate(place)
    made = {FORMAT_FILE: root.entry(FORMAT_FILE) is None}
    warehouse = Warehouse(place, create=True)
    commented = Path(__file__).with_name("new_settings.toml").read_bytes()
    made[SETTINGS_FILE] = root.entry(SETTINGS_FILE) is None and root.create(SETTINGS_FILE, commented)
    made[f"{INBOX}/"] = make_inbox(root)
    refresh_catalog(warehouse)
    return Started(root, made)


def make_inbox(root: Storage) -> bool:
    """False if it is there already."""
    if root.remote:
        # A bucket shows no empty folder, and the inbox passes over hidden files.
        return not root.entries(INBOX) and root.create(f"{INBOX}/.keep", b"")
    absent = not (root.local / INBOX).is_dir()
    make_folder(root.local / INBOX)
    return absent
