import pytest

from nysettle.market.calendar import parse_period
from nysettle.sample import DEFAULT_PERIOD, write_sample_market


@pytest.fixture(scope="session")
def week_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample-week")
    write_sample_market(folder, parse_period(DEFAULT_PERIOD))
    return folder
