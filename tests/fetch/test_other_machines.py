"""A fetch comes to the same whether or not this machine made the earlier downloads."""

import shutil
from collections import Counter

import pytest

from mirror import QUICK, Mirror, daily_name, report, zip_name
from nysettle.fetch import fetching
from nysettle.warehouse.storage.locating import storage_at
from support import DAY

pytestmark = pytest.mark.slow

RT, DA = "realtime_zone", "damlbmp_zone"
RT_ZIP, RT_DAILY = zip_name(RT, DAY), daily_name(RT, DAY)


class Worker:
    def __init__(self, desk, site, forgets):
        self.desk, self.site, self._forgets = desk, site, forgets
        storage_at(desk.warehouse).write("nysettle.toml", f'[fetch]\nbase_url = "{site.url}"\n{QUICK}'.encode())

    def fetch(self, status=0):
        """The real-time report's outcome."""
        if self._forgets:
            root = storage_at(self.desk.warehouse)
            shutil.rmtree(root.local if root.remote else root.local / "downloads", ignore_errors=True)
        ran = self.desk.run("fetch", DAY, "--format", "csv", status=status)
        self.said = ran.err
        return next(row["outcome"] for row in ran.rows() if row["report"] == RT)

    def price(self):
        return self.desk.one("SELECT max(lbmp) FROM posted_prices WHERE market = 'RT'")


@pytest.fixture(params=["with its downloads", "without them", "on a bucket, with no cache"])
def worker(request):
    with Mirror() as site:
        desk = request.getfixturevalue("s3_desk" if "bucket" in request.param else "desk")
        site.post_month([DAY])
        yield Worker(desk, site, forgets=request.param != "with its downloads")


@pytest.mark.parametrize("taken_from", ["the zip", "a daily file"])
def test_a_monthly_zip_that_the_site_has_lost_is_a_failure(worker, taken_from):
    if taken_from == "a daily file":
        worker.site.post_zip(RT, {"2025-07-14": report(RT, "2025-07-14", 40)})
        worker.site.post(RT_DAILY, report(RT, DAY, 40))
    assert worker.fetch() == "ingested"
    worker.site.files.pop(RT_DAILY, None)
    del worker.site.files[RT_ZIP]
    assert worker.fetch(status=1) == "failed"
    assert "it was fetched before, and the site no longer has it" in worker.said


def test_a_daily_file_may_expire_and_an_older_zip_never_undoes_it(worker):
    older_zip = worker.site.files.pop(RT_ZIP)
    worker.site.post(RT_DAILY, report(RT, DAY, 41))
    assert worker.fetch() == "ingested"
    del worker.site.files[RT_DAILY]
    assert worker.fetch() == "unchanged"
    worker.site.files[RT_ZIP] = older_zip
    assert (worker.fetch(), worker.price()) == ("unchanged", "41.00")
    worker.site.post_month([DAY], real_time=42)
    assert (worker.fetch(), worker.price()) == ("corrected", "42.00")


def test_a_posting_that_another_worker_overtakes_is_not_applied(site, desk, tmp_path, monkeypatch):
    site.post_month([DAY])
    ingest_files, turns = fetching.ingest_files, Counter()

    def overtaken(*arguments, **options):
        turns["taken"] += 1
        if turns["taken"] == 1:
            site.post_month([DAY], real_time=41)
            with monkeypatch.context() as elsewhere:
                downloads = fetching.Downloads
                elsewhere.setattr(fetching, "Downloads", lambda _, url: downloads(tmp_path / "elsewhere", url))
                desk.run("fetch", DAY)
        return ingest_files(*arguments, **options)

    monkeypatch.setattr(fetching, "ingest_files", overtaken)
    assert "a posting older than the one that counts" in desk.run("fetch", DAY).err
    assert desk.one("SELECT max(lbmp) FROM posted_prices WHERE market = 'RT'") == "41.00"


def test_a_buckets_log_and_messages_name_no_cache(s3_desk):
    with Mirror() as site:
        worker = Worker(s3_desk, site, forgets=True)
        site.post_month([DAY])
        site.post_zip(RT, {DAY: report(RT, DAY, 40).replace(b"61757,40", b"61757,forty", 1)})
        assert worker.fetch(status=1) == "refused"
        assert f"refused. downloads/{RT_ZIP}/20250715{RT}.csv: row 3" in worker.said
        assert s3_desk.query("SELECT file FROM ingests") == [(f"downloads/{zip_name(DA, DAY)}/20250715{DA}.csv",)]
        site.post_month([DAY])
        assert worker.fetch() == "ingested"
    s3_desk.settle()
    s3_desk.run("verify")
