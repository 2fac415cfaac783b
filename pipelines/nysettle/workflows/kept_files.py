"""A retracted ingest's files that a later ingest named too, and skipped as unchanged. They pass to that one."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import polars as pl
from msgspec import structs

from nysettle.market.errors import NysettleError
from nysettle.market.progress import SILENT
from nysettle.market.scratch import scratch_folder
from nysettle.warehouse.records import Ingest, IngestedFile
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.archived_files import Identity, identity, restore
from nysettle.workflows.reading import APPLIED, Written, find_losses, read, record, write_batch
from nysettle.workflows.storing import Batch, Storing


def kept_files(warehouse: Warehouse, retracted: Collection[int], but: Collection[str] = ()) -> tuple[Ingest, ...]:
    """`but` has the SHA-256s of files that are being ingested anew. The caller holds the lock."""
    state = warehouse.state
    going = {identity(f): (n, f) for n in sorted(retracted) for f in state.ingests[n][0].files if f.sha256 not in but}
    heirs: dict[int, dict[Identity, IngestedFile]] = defaultdict(dict)
    for later in state.live_ingests() if going else ():
        for earlier, numbers in later.named.items() if later.number not in retracted else ():
            for same in [identity(file) for file in state.ingests[earlier][0].files if file.number in numbers]:
                if same in going and going[same][0] < later.number:
                    heirs[later.number][same] = going.pop(same)[1]
    return tuple(_stored_again(warehouse, state.ingests[number][0], files) for number, files in heirs.items())


def _stored_again(warehouse: Warehouse, heir: Ingest, wanted: Mapping[Identity, IngestedFile]) -> Ingest:
    """From the archive, since the stored rows lack any that another file of their ingest had too."""
    root, then = warehouse.root, warehouse.as_of(warehouse.state.head, heir.settings)
    first = max(file.number for file in heir.files) + 1

    def write(batch: Batch, rows: pl.DataFrame) -> Written:
        return write_batch(root, batch, rows.with_columns(pl.col("file") + first))

    with scratch_folder() as scratch:
        paths = restore(warehouse, wanted.values(), scratch)
        with read(then, paths, heir.kind) as intake:
            for file in intake.files.values():
                if identity(file) in wanted:
                    file.name, file.original = wanted[identity(file)].name, wanted[identity(file)].original
                else:
                    file.end("passed over", "")
            stored = Storing(root, [], heir.number, intake.staging, intake.files, write).run(SILENT)
            files = list(intake.files.values())
            for file in files:
                file.number += first
            if lost := wanted.keys() - {identity(file) for file in files if file.outcome in APPLIED}:
                raise NysettleError(
                    f"Ingest {heir.number} named {wanted[min(lost)].name} too, and it can no longer be read from the "
                    "archive. Nothing is retracted. Ingest the good files again, with --replace."
                )
            ingest = record(root, heir.number, files, stored.kept)
            losses = find_losses(intake, heir.number, [], Resolver(root, [ingest]), whole_days=False)
    return structs.replace(ingest, kind=heir.kind, settings=heir.settings, suspicions=tuple(losses.suspicions))
