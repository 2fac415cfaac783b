"""docs/auctions.md says what the code does."""

import re
import tomllib
from pathlib import Path

import msgspec
import pytest

from nysettle.auction.bidding_rules import REASONS
from nysettle.auction.settings import Rules

pytestmark = pytest.mark.slow

MANUAL = (Path(__file__).parents[2] / "docs" / "auctions.md").read_text(encoding="utf-8")


def test_its_settings_file_clears(hall):
    hall.set_up([(1, 2, 100)] * 2).bids("year,A,1,2,99,9", "1a,B,1,2,99,5", "1b,B,1,2,99,4")
    (hall.folder / "auction.toml").write_text(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    # Either line must carry it all: 40% of 100 MW, then a quarter and three quarters of the other 60.
    assert hall.clear().awards() == ["year A 40 9.00", "1a B 15 5.00", "1b B 45 4.00"]


def test_it_names_every_rule_and_gives_each_settings_default():
    assert [name for name in (*REASONS, *Rules.__struct_fields__) if f"`{name}" not in MANUAL] == []
    stated = tomllib.loads("\n".join(re.findall(r"`((?!release_residual)\w+ = [^`]+)`", MANUAL)))
    assert len(stated) > 15
    assert msgspec.convert(stated, Rules) == Rules()
