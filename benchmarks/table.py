"""The benchmark's one table, in Markdown."""

from dataclasses import dataclass

from benchmarks.measure import Cost

_WIDTHS = {"Work": -53, "Seconds": 7, "CPU s": 6, "GiB": 5, "Result": -28, "Target": -9, "Met": -3}


@dataclass(frozen=True)
class Row:
    work: str
    cost: Cost | None = None
    result: str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        cost = self.cost
        figures = (f"{cost.seconds:.2f}", f"{cost.cpu_seconds:.2f}", f"{cost.peak_gib:.2f}") if cost else ("",) * 3
        return _line(self.work, *figures, self.result, self.target, {True: "yes", False: "no", None: ""}[self.met])


def ratio(work: str, cost: Cost, base: Cost, of: str, most: float) -> Row:
    times = cost.seconds / base.seconds
    return Row(work, cost, f"{times:.2f} × {of}", f"≤ {most} ×", times <= most)


def memory(cost: Cost, most_gib: float) -> Row:
    return Row("– memory", None, f"{cost.peak_gib:.2f} GiB", f"< {most_gib} GiB", cost.peak_gib < most_gib)


def heading() -> str:
    rules = ("-" * (abs(width) - 1) + (":" if width > 0 else "-") for width in _WIDTHS.values())
    return f"{_line(*_WIDTHS)}\n{_line(*rules)}"


def _line(*cells: str) -> str:
    padded = (cell.rjust(width).ljust(-width) for cell, width in zip(cells, _WIDTHS.values(), strict=True))
    return f"| {' | '.join(padded)} |"
