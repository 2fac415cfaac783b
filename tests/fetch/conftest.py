import pytest

from mirror import Mirror


@pytest.fixture
def site(desk):
    with Mirror() as mirror:
        mirror.settings(desk.warehouse)
        yield mirror
