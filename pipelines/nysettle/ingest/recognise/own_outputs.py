"""What `journal --out` and `allocate --out` wrote, which may lie in a folder of inputs."""

from nysettle.ingest.faults import NoInput
from nysettle.ingest.load.sheets import Sheet

_SHARES = "customer,position,charge,total_usd"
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
