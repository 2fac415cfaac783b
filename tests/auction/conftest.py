import pytest

from auction.hall import Hall


@pytest.fixture
def hall(tmp_path):
    return Hall(tmp_path)
