"""Refuses a file that would not fit in memory. Polars ends the process when it gets none, so the need is estimated."""

import os
import resource
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.limits import GIB

# Measured on meters and prices: the program alone, and then what each byte, row, cell and fault of a table adds.
_RESIDENT, _ADDRESSED = 300_000_000, 1_900_000_000
_FOR_A_BYTE, _FOR_A_ROW, _FOR_A_CELL, _FOR_A_FAULT = 3, 150, 20, 300
_ADDRESSES_FOR_A_BYTE = 2
_ALWAYS_FITS = 50_000_000
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))
_FIX = "Split it, such as by month, or run with more memory."
RAN_OUT = f"the memory ran out while it was read. {_FIX}"


class _Turn(threading.local):
    begun = False
    claimed = 0
    alone = False


_turn, _heavy = _Turn(), threading.Lock()


def room() -> int:
    """The bytes that files may take, within the machine's memory, a container's, and `ulimit`'s."""
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(path.read_text()))
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    addressed = ((limit - _ADDRESSED) // _ADDRESSES_FOR_A_BYTE for limit in limits if limit >= 0)
    return max(min([min(sizes) - _RESIDENT, *addressed]), _ALWAYS_FITS)


def need(size: int, rows: int = 0, columns: int = 0) -> int:
    """For a table with `size` bytes of text."""
    return _FOR_A_BYTE * size + _FOR_A_ROW * rows + need_of_cells(rows * columns)


def need_of_cells(cells: int) -> int:
    return _FOR_A_CELL * cells


def need_of_faults(faults: int) -> int:
    return _FOR_A_FAULT * faults


def fits(needed: int) -> bool:
    return needed <= _ALWAYS_FITS or needed <= room()


def check(needed: int) -> None:
    if not fits(needed):
        raise Unreadable(
            f"it needs about {needed / GIB:,.2f} GiB of memory, past the limit of {room() / GIB:,.2f} GiB that this "
            f"process has for files. {_FIX}"
        )


def is_heavy(needed: int) -> bool:
    return needed > _ALWAYS_FITS / 8 and needed > room() / 8


def claim(needed: int) -> None:
    """As `check`. Within `turn`, a thread that has claimed much also waits until no other has."""
    check(needed)
    if _turn.begun:
        _turn.claimed += needed
        if not _turn.alone and is_heavy(_turn.claimed):
            _turn.alone = _heavy.acquire()


def holds_much() -> bool:
    return _turn.alone


@contextmanager
def turn() -> Iterator[None]:
    _turn.begun, _turn.claimed = True, 0
    try:
        yield
    finally:
        if _turn.alone:
            _heavy.release()
        _turn.begun = _turn.alone = False
