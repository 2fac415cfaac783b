import hashlib
import os
from pathlib import Path

import polars as pl
import pytest
from pandera.config import get_config_context
from s3_server import NOT_INSTALLED, S3Server, find_weed

import startup.sitecustomize  # noqa: F401
from browser import open_page  # noqa: F401
from nysettle_schemas.base import Table
from support import ALL_RULES, Desk

# No test may reach NYISO's site or a real webhook: a fetch that names no server of its own is a usage error.
os.environ["NYSETTLE_BASE_URL"] = "tests fetch only from their own servers"
for name in [name for name in os.environ if name.startswith(("NYSETTLE_WEBHOOK_", "NYSETTLE_PING_"))]:
    del os.environ[name]
# Nor AWS. With no keys, a client would look for some at a metadata address.
for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ.update(AWS_ENDPOINT_URL="http://127.0.0.1:1", AWS_ACCESS_KEY_ID="none", AWS_SECRET_ACCESS_KEY="none")


@pytest.fixture(scope="session", autouse=True)
def validated_once():
    """Most tests load the same few small tables, and pandera is a sixth of a command. What has passed passes again."""
    validate, passed = Table.validate.__func__, set()

    def once(table, rows, **options):
        if not isinstance(rows, pl.DataFrame) or rows.height > 5_000:
            return validate(table, rows, **options)
        key = table, repr((rows.schema, options, get_config_context())), hashlib.sha256(rows.serialize()).digest()
        if key not in passed:
            validate(table, rows, **options)
            passed.add(key)
        return rows

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Table, "validate", classmethod(once))
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of public files and reference cases, which may not be redistributed."""
    folder = os.environ.get("NYSETTLE_TEST_DATA")
    if not folder:
        pytest.skip("NYSETTLE_TEST_DATA is not set, so NYISO's public files are not at hand")
    return Path(folder).resolve()


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    if not find_weed():
        pytest.skip(NOT_INSTALLED)
    with S3Server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def s3_url(s3_server, tmp_path, monkeypatch):
    """An empty prefix on the tests' own server. Its keys are in the environment, and so is a new cache."""
    for name, value in {**s3_server.environment, "NYSETTLE_CACHE": str(tmp_path / "cache")}.items():
        monkeypatch.setenv(name, value)
    return s3_server.new_url()


@pytest.fixture
def s3_desk(desk, s3_url):
    desk.warehouse = s3_url
    return desk


@pytest.fixture(scope="session")
def all_rules(tmp_path_factory):
    """The `all-rules` case, settled in market scope. Tests only read it."""
    desk = Desk(tmp_path_factory.mktemp("all-rules"))
    desk.ingest(ALL_RULES / "inputs")
    desk.settle("2025-07-15", "--scope", "market")
    return desk


@pytest.fixture(scope="session")
def summer(shared, tmp_path_factory):
    """The real summer of 2024, settled. Tests only read it."""
    desk = Desk(tmp_path_factory.mktemp("summer"))
    desk.ingest(shared / "nyiso/summer-2024", shared / "nyiso/hourly-check", shared / "cases/summer-2024/inputs")
    desk.settle("summer-2024")
    return desk


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo week. Tests only read it."""
    desk = Desk(tmp_path_factory.mktemp("demo"))
    desk.printed = desk.run("demo").out
    return desk


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


def _failed_if_skipped(report):
    """CI installs every program that a test needs, so there only the public files may be missing."""
    if report.skipped and os.environ.get("NYSETTLE_NO_SKIPS") and "NYSETTLE_TEST_DATA" not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"a skip is a failure in CI: {report.longrepr}"
    return report
