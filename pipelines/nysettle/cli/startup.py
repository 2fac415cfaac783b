"""Tunes this process for one short, heavy job. The library leaves its host's process alone."""

import atexit
import ctypes
import gc
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


class _Unneeded:
    """pandera imports these wherever they are installed, which doubles start-up. Only the audit uses one."""

    def find_spec(self, name: str, *_: object) -> None:
        if name in ("pandas", "hypothesis"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def tune_process() -> None:
    # Each batch frees what the next one needs. Handing that back to the system costs a fifth of a run in page faults.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:5000,oversize_threshold:0")
    # pandera makes dozens of small queries for each table, and the streaming engine is slow to start one.
    os.environ.setdefault("POLARS_ENGINE_AFFINITY", "in-memory")
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 256 * 2**20)
    # Only networks need linear algebra, and idle BLAS threads spin.
    if sys.argv[1:2] in (["ingest"], ["settle"]):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage, and there is no point in looking for any at the end.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    if sys.argv[1:2] != ["audit"]:
        sys.meta_path.insert(0, _Unneeded())
