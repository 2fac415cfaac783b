import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of public files and reference cases, which may not be redistributed."""
    folder = os.environ.get("NYSETTLE_TEST_DATA")
    if not folder:
        pytest.skip("NYSETTLE_TEST_DATA is not set, so NYISO's public files are not at hand")
    return Path(folder).resolve()
