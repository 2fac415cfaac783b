import pytest

from nysettle.warehouse.store import Warehouse
from nysettle.workflows.ingesting import read_unsaved
from support import NEW_YORK, Desk


class Reading:
    """Reads files as an ingest would, and stores nothing."""

    def __init__(self, desk):
        self.desk = desk

    def settings(self, text):
        self.desk.warehouse.mkdir(exist_ok=True)
        (self.desk.warehouse / "nysettle.toml").write_text(text)

    def __call__(self, *content, name="file.csv", beside=(), kind=None):
        """Of lines, of bytes, or of a path. `beside` has the lines or paths of other files, which are read after it."""
        path = content[0] if hasattr(content[0], "exists") else self.desk.write(name, "")
        if path is not content[0]:
            path.write_bytes(content[0] if isinstance(content[0], bytes) else "\n".join([*content, ""]).encode())
        others = (
            self.desk.write(f"{n}.csv", *each) if isinstance(each, list) else each for n, each in enumerate(beside)
        )
        paths = [path, *others]
        self.report, self.tables = read_unsaved(Warehouse(self.desk.warehouse, may_be_absent=True), paths, kind=kind)
        self.file, self.doubts = self.report.files[0], [doubt for file in self.report.files for doubt in file.doubts]
        self.warnings = " ".join(text for file in self.report.files for text in file.warnings)
        return self

    def rows(self, table, *columns):
        """As text: a time as New York's clock with its offset, and a number without its trailing zeros."""
        assert not self.report.refused, self.refusal()
        rows = self.tables[table]
        rows = rows.filter(~rows["carried"]) if "carried" in rows else rows
        return [tuple(map(shown, row)) for row in rows.sort("file", "row", maintain_order=True)[columns].rows()]

    def meter(self):
        return self.rows("meter", "interval_start", "interval_end", "meter_mw")

    def total(self, table="meter"):
        """The table's MWh, or the sum of its first number."""
        assert not self.report.refused, self.refusal()
        rows = self.tables[table]
        rows = rows.filter(~rows["carried"]) if "carried" in rows else rows
        numbers = next(column for column in rows if column.dtype.is_decimal() and not column.has_nulls())
        if not numbers.name.endswith("_mw") or "interval_end" not in rows:
            return numbers.sum()
        return (numbers * (rows["interval_end"] - rows["interval_start"]).dt.total_seconds()).sum() / 3600

    def checks(self):
        assert not self.report.refused, self.refusal()
        return [doubt.check for doubt in self.doubts]

    def refusal(self):
        assert self.report.refused, self.tables
        return " ".join(file.detail for file in self.report.refused)


def shown(value):
    if hasattr(value, "astimezone"):
        return f"{value.astimezone(NEW_YORK):%m-%d %H:%M %Z}"
    return f"{value.normalize():f}" if hasattr(value, "normalize") else str(value)


@pytest.fixture
def read(desk):
    return Reading(desk)


@pytest.fixture(scope="module")
def read_once(tmp_path_factory):
    return Reading(Desk(tmp_path_factory.mktemp("once")))
