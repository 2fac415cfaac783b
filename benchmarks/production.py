"""The real summer on S3, against the same on a disk; and what it costs to publish."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Cost, medians, nysettle, output, run
from benchmarks.settlement import summer_inputs
from benchmarks.table import Row, ratio

_DIGEST = "SELECT count(*), sum(hash(charges)) FROM charges"


def production(folder: Path) -> Iterator[Row]:
    # Imported here, since its libraries would count towards the memory of every earlier process.
    from scripts.s3_server import NOT_INSTALLED, S3Server, find_weed

    if not (inputs := summer_inputs()) or not find_weed():
        yield Row("Portfolio summer on S3", None, NOT_INSTALLED if inputs else "needs NYSETTLE_TEST_DATA")
        return
    with tempfile.TemporaryDirectory(dir=folder) as name, S3Server((scratch := Path(name)) / "s3") as server:
        os.environ.update(server.environment, NYSETTLE_CACHE=str(scratch / "cache"))
        last: dict[str, object] = {}

        def on_a_new_machine(*arguments: object) -> Cost:
            shutil.rmtree(scratch / "cache", ignore_errors=True)
            return run(nysettle(*arguments))

        def summer(kind: str) -> Cost:
            last[kind] = warehouse = server.new_url() if kind == "s3" else tempfile.mkdtemp(dir=scratch)
            ingest = on_a_new_machine("ingest", *inputs, "-w", warehouse)
            return ingest + on_a_new_machine("settle", "summer-2024", "-w", warehouse)

        def publish(*, afresh: bool) -> Cost:
            if afresh:
                shutil.rmtree(scratch / "tables", ignore_errors=True)
            return run(nysettle("publish", scratch / "tables", "-w", last["disk"]))

        costs = medians(
            {
                "s3": lambda: summer("s3"),
                "disk": lambda: summer("disk"),
                "publish": lambda: publish(afresh=True),
                "again": lambda: publish(afresh=False),
            },
            runs=5,
        )
        same = len({output(nysettle("query", _DIGEST, "-w", warehouse)) for warehouse in last.values()}) == 1
    yield ratio("Portfolio summer on S3, ingest and settle", costs["s3"], costs["disk"], "the disk", 2)
    yield Row("– its lines", None, "the same" if same else "they differ", "the same", same)
    yield Row("– on the disk", costs["disk"])
    for work, name in (("– `publish`, to an empty folder", "publish"), ("– `publish` again", "again")):
        yield Row(work, costs[name], f"{costs[name].seconds / costs['disk'].seconds:.2f} × the disk")
