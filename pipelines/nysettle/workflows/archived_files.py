"""Takes an ingest's files back out of the archive."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from nysettle.ingest.intake import FileResult
from nysettle.warehouse.records import IngestedFile
from nysettle.warehouse.store import Warehouse

Identity = tuple[str, ...]


def identity(file: IngestedFile | FileResult) -> Identity:
    return file.sha256, file.sheet, file.table, file.reading


def restore(warehouse: Warehouse, files: Iterable[IngestedFile], scratch: Path) -> list[Path]:
    """Each under its own name, which says which of NYISO's reports it is."""
    paths = []
    for number, (archive, original) in enumerate(dict.fromkeys((file.archive, file.original) for file in files)):
        (folder := scratch / str(number)).mkdir()
        paths.append(shutil.copyfile(warehouse.archived(archive), folder / (Path(original).name or "file")))
    return paths
