"""Settles input files in memory, with the real reader and engine. No warehouse is made, and no process is started."""

from decimal import Decimal
from pathlib import Path

from nysettle.documents.text import as_text
from nysettle.engine.settlement import settle_days
from nysettle.market.calendar import parse_period
from nysettle.market.options import Options
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.storage.folder import Folder
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.ingesting import read_unsaved
from nysettle_schemas.published import Charges
from support import DAY

_NOWHERE = Path(__file__).with_name("no-warehouse")


def read_inputs(paths, period=DAY, tariff="2008"):
    report, rows = read_unsaved(Warehouse(_NOWHERE, may_be_absent=True), paths)
    assert [file.detail for file in report.refused] == []
    return Resolver(Folder(_NOWHERE), [], rows).inputs(parse_period(period), tariff)


class Settled:
    def __init__(self, *paths, period=DAY, **options):
        """`options` are `scope`, `tariff` and `estimate`."""
        inputs = read_inputs(paths, period, options.get("tariff", "2008"))
        self.result = settle_days(inputs, Options(**options), dict.fromkeys(inputs.days["market_day"], 1))

    def rows(self, table=Charges):
        """A published table as `query --format csv` would give it."""
        frame = self.result.tables[table]
        return frame.select(as_text(column).fill_null("") for column in frame).to_dicts()

    def lines(self, *columns, **where):
        """Some columns of the lines that match, in order."""
        found = (row for row in self.rows() if where.items() <= row.items())
        return sorted(tuple(row[name] for name in columns) for row in found)

    def failed(self, effect):
        """The message of each check that made a day wait, or refused it, or warned."""
        found = (each for each in self.result.findings if each.effect == effect)
        return {each.check: " ".join(each.failures.values()) for each in found if each.failures}

    def obstacles(self):
        """Whatever kept a day from being published."""
        return self.failed("refused") | self.failed("waiting")

    def total(self, column="total_usd", **where):
        """The exact sum of a column, over the lines that match."""
        return sum(Decimal(cell) for (cell,) in self.lines(column, **where))


def published(*paths, **options):
    """`Settled`, where no day may wait or be refused."""
    settled = Settled(*paths, **options)
    assert settled.obstacles() == {}
    return settled
