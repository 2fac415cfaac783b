"""The matrices of a MATPOWER case file, as rows that know their line. The file is parsed, never run."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from nysettle.network.model import NetworkError

_ASSIGNMENT = re.compile(r"\bmpc\.(\w+)\s*(=|\()")
_READ = ("baseMVA", "bus", "branch", "gen", "gencost", "dcline")


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    matrix: str
    cells: list[str]

    def error(self, message: str) -> NetworkError:
        return NetworkError(f"{self.path}, line {self.line}: {message}")

    def number(self, column: int, name: str, *, infinite: bool = False) -> float:
        """The cell in `column`, counted from 1 as MATPOWER's manual does."""
        if column > len(self.cells):
            raise self.error(f"this row of mpc.{self.matrix} ends before column {column}, {name}. Complete the row.")
        try:
            value = float(self.cells[column - 1])
        except ValueError:
            value = math.nan
        if math.isnan(value) or (math.isinf(value) and not infinite):
            raise self.error(f"{name} is {self.cells[column - 1]!r}. Write a plain number.")
        return value

    def whole(self, column: int, name: str) -> int:
        value = self.number(column, name)
        if not value.is_integer():
            raise self.error(f"{name} is {value}. Write a whole number.")
        return int(value)


def read_matrices(path: Path) -> dict[str, list[Row]]:
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise NetworkError(f"{path} cannot be read: {error.strerror}. Give the path of a MATPOWER case.") from None
    matrices: dict[str, list[Row]] = {}
    inside, carried, commented = "", "", False
    for number, raw in enumerate(text.splitlines(), start=1):
        if commented or raw.strip() == "%{":
            commented = raw.strip() != "%}"
            continue
        line, continued, _ = (carried + raw.partition("%")[0]).partition("...")
        carried = f"{line} " if continued else ""
        while line and not continued:
            if not inside:
                if not (match := _ASSIGNMENT.search(line)):
                    break
                name, line = match[1], line[match.end() :].strip()
                if name not in _READ:
                    continue
                if match[2] == "(" or name in matrices or not (name == "baseMVA" or line.startswith("[")):
                    raise Row(path, number, name, []).error(
                        f"mpc.{name} is computed by code, which is not run. Save plain numbers with savecase."
                    )
                matrices[name] = []
                if not line.startswith("["):
                    value, _, line = line.partition(";")
                    matrices[name].append(Row(path, number, name, [value.strip()]))
                    continue
                inside, line = name, line[1:]
            body, closed, line = line.partition("]")
            rows = (row.replace(",", " ").split() for row in body.split(";"))
            matrices[inside] += [Row(path, number, inside, cells) for cells in rows if cells]
            if closed:
                inside = ""
    if inside:
        raise NetworkError(f"{path} ends inside mpc.{inside}, so it may be cut short. Close the matrix with '];'.")
    for name in ("bus", "branch", "gen", "dcline"):
        # A missing cell would shift every later column into another's meaning.
        for row in (rows_of := matrices.get(name, [])):
            if len(row.cells) != len(rows_of[0].cells):
                raise row.error(
                    f"this row of mpc.{name} has {len(row.cells)} columns, and its first row has "
                    f"{len(rows_of[0].cells)}. Give every row the same columns."
                )
    return matrices
