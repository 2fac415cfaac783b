"""Tunes this process for one short, heavy job. The library leaves its host's process alone."""

import atexit
import gc
import os
import resource
import sys


def tune_process() -> None:
    # The allocators of Arrow and Polars set addresses aside for later, and `ulimit -v` counts those.
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        os.environ.setdefault("_RJEM_MALLOC_CONF", "retain:false,dirty_decay_ms:0,muzzy_decay_ms:0")
    # Each batch frees what the next one needs. Handing that back to the system costs a fifth of a run in page faults.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:5000,oversize_threshold:0")
    # pandera makes dozens of small queries for each table, and the streaming engine is slow to start one.
    os.environ.setdefault("POLARS_ENGINE_AFFINITY", "in-memory")
    # Only networks need linear algebra, and idle BLAS threads spin.
    if sys.argv[1:2] in (["ingest"], ["settle"]) or sys.argv[1:3] == ["auction", "screen"]:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage, and there is no point in looking for any at the end.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
