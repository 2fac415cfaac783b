import logging

import pytest

from mirror import Mirror
from nysettle.warehouse import inbox


@pytest.fixture
def site(desk, monkeypatch, caplog):
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    monkeypatch.setenv("NYSETTLE_WAREHOUSE", str(desk.warehouse))
    caplog.set_level(logging.INFO, "nysettle")
    with Mirror() as mirror:
        mirror.settings(desk.warehouse)
        yield mirror
