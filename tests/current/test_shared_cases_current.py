"""The two cases of the `current` rules, whose lines were computed apart from both the engine and the reference."""

from datetime import date

import pytest

from current import reference
from support import ALL_RULES, by_key, read_csv

CURRENT_RULES = ALL_RULES.with_name("current-rules")


def expected(case):
    return by_key(read_csv(case / "expected/charges.csv"))


def test_the_reference_gives_every_line_of_current_rules():
    lines, _ = reference.settle([CURRENT_RULES / "inputs"], [date(2025, 7, 15)], scope="market")
    assert lines == expected(CURRENT_RULES)


def test_the_reference_gives_every_line_of_the_real_day(shared):
    case = shared / "cases/current-real-day"
    lines, _ = reference.settle([case / "inputs", shared / "nyiso/ancillary"], [date(2024, 4, 13)])
    assert lines == expected(case)


@pytest.mark.slow
def test_the_command_line_gives_every_line_of_current_rules(desk):
    desk.ingest(CURRENT_RULES / "inputs")
    desk.settle("2025-07-15", "--scope", "market", "--tariff", "current")
    assert desk.lines() == expected(CURRENT_RULES)


@pytest.mark.slow
def test_the_command_line_gives_every_line_of_the_real_day(desk, shared):
    case = shared / "cases/current-real-day"
    desk.ingest(shared / "nyiso/ancillary", case / "inputs")
    desk.settle("2024-04-13", "--tariff", "current")
    assert desk.lines() == expected(case)
