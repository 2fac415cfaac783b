"""Groups days so that small ones share their fixed costs, and large ones stay within memory."""

from collections.abc import Callable, Hashable, Iterable
from datetime import date

BATCH_ROWS = 400_000


def batches(
    days: Iterable[date], size: Callable[[date], int], kind: Callable[[date], Hashable] = lambda day: None
) -> list[list[date]]:
    """Runs of days of one month and one `kind`, of about `BATCH_ROWS` rows or a single day."""
    runs: list[list[date]] = []
    rows, last = 0, None
    for day in sorted(days):
        key, more = (day.year, day.month, kind(day)), size(day)
        if key != last or rows + more > BATCH_ROWS:
            runs.append([])
            rows = 0
        runs[-1].append(day)
        rows, last = rows + more, key
    return runs
