"""Polars releases the interpreter while it works, so more threads keep the cores busy between its calls."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

WORKERS = 2
WRITERS = 3
"""For work that often waits for the disk."""


def in_parallel(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    workers: int = WORKERS,
    large: Callable[[Item], bool] = lambda item: False,
    huge: Callable[[Item], bool] = lambda item: False,
) -> Iterator[Result]:
    """Like `map`, in order. Only a few items are taken ahead, so memory does not grow with their number.

    Of `large` items, no more than two are held at once. Nothing is taken ahead of a `huge` one.
    """
    pool = ThreadPoolExecutor(workers)
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(work, item))
            while len(running) > (0 if huge(item) else 1 if large(item) else workers):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
