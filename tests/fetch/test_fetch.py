import os
import sys
import time
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import pytest

from mirror import daily_name, report, zip_name
from nysettle.fetch.download_checks import why_unfinished
from nysettle.fetch.reports import ACTUAL_LOAD, DAY_AHEAD_ZONES, HOURLY_AVERAGE_ZONES, INTEGRATED_LOAD, REAL_TIME_ZONES
from nysettle.fetch.site import choose_base_url
from nysettle.market.errors import UsageError
from nysettle.warehouse.downloads import Downloads, Receipt
from nysettle.warehouse.job_settings import FetchSettings
from support import DAY, NEW_YORK, nysettle, read_csv

pytestmark = pytest.mark.slow

DAYS = ["2025-07-14", DAY, "2025-07-16"]
PERIOD = "2025-07-14..2025-07-16"
RT, DA = "realtime_zone", "damlbmp_zone"
RT_ZIP = zip_name(RT, DAY)


def fetch(desk, period=DAY, *more, status=0):
    ran = desk.run("fetch", period, "--format", "csv", *more, status=status)
    ran.outcomes = {(row["report"], row["market_day"]): row["outcome"] for row in ran.rows()}
    return ran


def real_time_prices(desk, period=DAY):
    desk.settle(period)
    return [
        p
        for (p,) in desk.query(
            "SELECT max(lbmp) FROM prices WHERE market = 'RT' GROUP BY market_day ORDER BY market_day"
        )
    ]


def ingested(desk, table="real_time_prices"):
    return int(desk.one(f"SELECT count(*) FROM ingests WHERE table_name = '{table}'"))


def test_the_suite_has_no_default_site():
    with pytest.raises(UsageError, match="only from their own servers"):
        choose_base_url(None, FetchSettings())


@pytest.mark.parametrize("url", ["mirror/csv", "file:///csv", "http://", "http://127.0.0.1:99999/", "http://a..b/"])
def test_a_base_url_must_be_a_web_address(url):
    with pytest.raises(UsageError, match="not a web address"):
        choose_base_url(url, FetchSettings())


def test_the_option_needs_no_settings_and_no_last_slash(site, tmp_path):
    site.post_month([DAY])
    ran = nysettle("fetch", DAY, "-w", tmp_path / "new", "--base-url", site.url.rstrip("/"))
    assert ran.status == 0
    assert "2 ingested" in ran.err
    # The default is two requests a second.
    moments = [at for *_, at in site.requests]
    assert moments[-1] - moments[0] > 0.4 * (len(moments) - 1)


def test_only_the_days_asked_for_are_ingested(site, desk):
    site.post_month(DAYS)
    assert fetch(desk).outcomes[RT, DAY] == "ingested"
    assert desk.query("SELECT DISTINCT first_day FROM ingests") == [(DAY,)]
    assert fetch(desk, PERIOD).outcomes[RT, DAYS[0]] == "ingested"
    assert site.answers(RT_ZIP) == [200, 304]
    assert real_time_prices(desk, PERIOD) == ["40.00"] * 3


@pytest.mark.parametrize("etags", [True, False])
def test_a_rerun_downloads_and_stores_nothing(site, desk, etags):
    site.etags = etags
    site.post_month(DAYS)
    fetch(desk, PERIOD)
    assert fetch(desk, PERIOD).outcomes[RT, DAY] == "unchanged"
    assert site.answers(RT_ZIP) == [200, 304]
    assert desk.one("SELECT max(ingest) FROM ingests") == "1"


def test_a_repost_makes_only_its_day_stale(site, desk):
    site.post_month(DAYS)
    fetch(desk, PERIOD)
    desk.settle(PERIOD)
    site.post_zip(RT, {day: report(RT, day, 41 if day == DAY else 40) for day in DAYS})
    ran = fetch(desk, PERIOD)
    assert [ran.outcomes[RT, day] for day in DAYS] == ["unchanged", "corrected", "unchanged"]
    assert "1 published day stale" in ran.err
    assert real_time_prices(desk, PERIOD) == ["40.00", "41.00", "40.00"]


def test_a_repost_within_the_second_of_the_download_is_seen(site, desk):
    site.etags, soon = False, time.time() + 60
    site.post_month([DAY])
    site.post(RT_ZIP, site.files[RT_ZIP][0], at=soon)
    fetch(desk)
    site.post_month([DAY], real_time=41)
    site.post(RT_ZIP, site.files[RT_ZIP][0], at=soon)
    assert fetch(desk).outcomes[RT, DAY] == "corrected"


def test_an_old_posting_never_undoes_its_correction(site, desk):
    site.post_month([DAY])
    older_zip = site.files.pop(RT_ZIP)
    site.post(daily_name(RT, DAY), report(RT, DAY, 41))
    fetch(desk)
    site.files[RT_ZIP] = older_zip
    assert fetch(desk).outcomes[RT, DAY] == "unchanged"
    assert real_time_prices(desk) == ["41.00"]
    site.post_month([DAY], real_time=42)
    assert fetch(desk).outcomes[RT, DAY] == "corrected"
    assert real_time_prices(desk) == ["42.00"]
    site.post_month([DAY], real_time=41)
    assert "A later file replaced these bytes" in fetch(desk).err
    assert real_time_prices(desk) == ["42.00"]


def test_withdrawn_bytes_are_not_applied_again(site, desk):
    site.post_month([DAY])
    fetch(desk)
    desk.run("ingest", *desk.prices(real_time=lambda ptid, at: (45, 0, 0)), "--replace", 1)
    assert "retracted" in fetch(desk).err
    assert real_time_prices(desk) == ["45.00"]


def test_recent_days_come_from_daily_files_and_today_is_not_ingested(site, desk):
    today = datetime.now(NEW_YORK).date()
    yesterday, today = str(today - timedelta(days=1)), str(today)
    for day in (yesterday, today):
        for stem in (DA, RT):
            site.post(daily_name(stem, day), report(stem, day, 40))
    ran = fetch(desk, f"{yesterday}..{today}", status=3)
    assert [ran.outcomes[stem, day] for day in (yesterday, today) for stem in (DA, RT)] == [
        *["ingested"] * 3,
        "unfinished",
    ]
    assert site.answers(daily_name(RT, today)) == [200]
    site.post(daily_name(RT, yesterday), report(RT, yesterday, 41))
    assert fetch(desk, yesterday).outcomes[RT, yesterday] == "corrected"


def test_a_missing_day_is_reported_and_the_rest_are_ingested(site, desk):
    site.post_month([DAYS[0], DAYS[2]])
    ran = fetch(desk, PERIOD, status=3)
    assert [ran.outcomes[RT, day] for day in DAYS] == ["ingested", "missing", "ingested"]
    assert "Waiting: realtime_zone for 2025-07-15: missing." in ran.err


def test_a_month_that_is_not_there_costs_one_request_for_each_report(site, desk):
    assert set(fetch(desk, "2025-07", status=3).outcomes.values()) == {"missing"}
    assert len(site.requests) == 5


@pytest.mark.parametrize("fault", [503, 500, "web page", "cut off", "cut off unseen"])
def test_a_passing_fault_is_retried(site, desk, fault):
    site.post_month(DAYS)
    site.faults[RT_ZIP] = [fault, fault]
    assert fetch(desk).outcomes[RT, DAY] == "ingested"
    assert site.answers(RT_ZIP) == [fault, fault, 200]


@pytest.mark.parametrize(
    ("fault", "cause", "tries"),
    [
        (503, "503 Service Unavailable", 3),
        (403, "403 Forbidden", 1),
        ("web page", "a web page", 3),
        ("cut off", "the download was cut off", 3),
        ("cut off unseen", "the zip is damaged or cut off", 3),
    ],
)
def test_a_lasting_fault_is_an_error_and_is_never_kept(site, desk, fault, cause, tries):
    site.post_month(DAYS)
    site.faults[RT_ZIP] = [fault] * tries
    ran = fetch(desk, status=1)
    assert (ran.outcomes[RT, DAY], ran.outcomes[DA, DAY]) == ("failed", "ingested")
    assert cause in ran.err
    assert ingested(desk) == 0
    assert fetch(desk).outcomes[RT, DAY] == "ingested"
    assert site.answers(RT_ZIP) == [*[fault] * tries, 200]


def test_a_failed_look_for_corrections_is_not_called_unchanged(site, desk):
    site.post_month([DAY])
    fetch(desk)
    site.faults[RT_ZIP] = [503] * 3
    assert fetch(desk, status=1).outcomes[RT, DAY] == "failed"


@pytest.mark.parametrize(("fault", "status"), [("cut off unseen", 3), ("last digit lost", 1), ("web page", 1)])
@pytest.mark.parametrize("stem", [DA, RT])
def test_a_damaged_daily_file_is_not_data(site, desk, stem, fault, status):
    for name in (DA, RT):
        site.post(daily_name(name, DAY), report(name, DAY, 40))
    site.faults[daily_name(stem, DAY)] = [fault] * (1 if status == 3 else 3)
    fetch(desk, status=status)
    assert desk.one("SELECT count(*) FROM ingests") == "1"
    assert fetch(desk).outcomes[stem, DAY] == "ingested"


def load_rows(stem, *more_stamps):
    """Two zones, at each of the day's stamps."""
    column, step = ("Load", 5) if stem == "pal" else ("Integrated Load", 60)
    stamps = [*(f"{minute // 60:02}:{minute % 60:02}:00" for minute in range(0, 1440, step)), *more_stamps]
    rows = [f"07/15/2025 {stamp},EDT,{zone},100\n" for stamp in stamps for zone in ("CAPITL,61757", "WEST,61752")]
    return [row.encode() for row in (f"Time Stamp,Time Zone,Name,PTID,{column}\n", *rows)]


@pytest.mark.parametrize(("stem", "lost"), [("pal", 1), ("pal", 2), ("palIntegrated", 1)])
def test_a_load_file_that_is_cut_off_in_its_last_rows_is_not_data(site, desk, stem, lost):
    site.post_month([DAY])
    site.post(daily_name(stem, DAY), b"".join(load_rows(stem)))
    site.faults[daily_name(stem, DAY)] = [slice(-lost)]
    assert fetch(desk).outcomes[stem, DAY] == "unfinished"
    assert ingested(desk, "zonal_load") == 0
    assert fetch(desk).outcomes[stem, DAY] == "ingested"


def test_a_whole_load_file_may_end_with_a_gap(site, desk):
    site.post_month([DAY])
    site.post(daily_name("pal", DAY), b"".join(load_rows("pal")[:-3]))
    assert fetch(desk).outcomes["pal", DAY] == "ingested"


def test_a_cut_that_nothing_shows_is_mended_by_the_next_fetch(site, desk):
    site.post_month([DAY])
    site.post(daily_name("pal", DAY), b"".join(load_rows("pal", "23:58:16")))
    site.faults[daily_name("pal", DAY)] = [slice(-2)]
    assert [fetch(desk).outcomes["pal", DAY] for _ in range(2)] == ["ingested", "corrected"]


def test_waits_grow_and_heed_retry_after(site, desk):
    site.post_month([DAY])
    settings = desk.warehouse / "nysettle.toml"
    settings.write_text(settings.read_text().replace("pause_seconds = 0", "pause_seconds = 0.05"))
    site.faults[RT_ZIP], site.faults[zip_name(DA, DAY)] = [503, 503], ["busy"]
    fetch(desk)

    def waits(name):
        return [b - a for a, b in pairwise(at for asked, _, at in site.requests if asked == name)]

    assert all(wait >= least for wait, least in zip(waits(RT_ZIP), [0.1, 0.2], strict=True))
    assert waits(zip_name(DA, DAY))[0] >= 1


def test_retry_after_may_be_a_date(site, desk):
    site.post_month([DAY])
    site.faults[RT_ZIP] = ["busy until"]
    fetch(desk)
    first, second = (at for asked, _, at in site.requests if asked == RT_ZIP)
    assert second - first >= 1  # Two seconds on, in dates that count whole seconds.


def test_the_default_site_is_asked_over_https(monkeypatch):
    monkeypatch.delenv("NYSETTLE_BASE_URL")
    assert choose_base_url(None, FetchSettings()) == "https://mis.nyiso.com/public/csv/"


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("ALL_PROXY", "socks5://me:secret@127.0.0.1:1", "ALL_PROXY names a SOCKS proxy"),
        ("https_proxy", "socks4://me:secret@127.0.0.1:1", "https_proxy names a kind of SOCKS proxy"),
        ("HTTP_PROXY", "http://me:secret@127.0.0.1:port", "HTTP_PROXY names no proxy"),
        ("SSL_CERT_FILE", "/absent/secret.pem", "SSL_CERT_FILE names no file"),
    ],
)
def test_a_variable_that_cannot_be_used_is_named(site, desk, monkeypatch, name, value, said):
    for other in [other for other in os.environ if other.lower().endswith("_proxy")]:
        monkeypatch.delenv(other)
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv(name, value)
    ran = desk.run("fetch", DAY, status=2)
    assert (said in ran.err, "secret" in ran.err, site.requests) == (True, False, [])


def test_a_silent_site_is_soon_left_alone(site, desk):
    settings = desk.warehouse / "nysettle.toml"
    settings.write_text(settings.read_text().replace("timeout_seconds = 20", "timeout_seconds = 0.1"))
    site.faults.default_factory = lambda: ["silence"] * 9
    ran = fetch(desk, "summer-2025", status=1)
    assert set(ran.outcomes.values()) == {"failed"}
    assert "no answer within 0.1 s" in ran.err
    assert len(site.requests) <= 9


def test_an_unfinished_day_in_the_zip_gives_way_to_its_daily_file(site, desk):
    rows = report(RT, DAY, 40).splitlines(keepends=True)
    advisory = b"".join(row for row in rows if b" 23:50:" not in row and b" 23:55:" not in row)
    site.post_month([DAY])
    site.post_zip(RT, {DAY: advisory})
    assert "advisory" in fetch(desk, status=3).err
    assert ingested(desk) == 0
    site.post(daily_name(RT, DAY), report(RT, DAY, 41), at=1)
    fetch(desk)
    assert real_time_prices(desk) == ["41.00"]


def test_a_refused_file_is_kept_and_refused_again_until_it_is_mended(site, desk):
    site.post_month([DAY])
    site.post_zip(RT, {DAY: report(RT, DAY, 40).replace(b"61757,40", b"61757,forty", 1)})
    for _ in range(2):
        ran = fetch(desk, status=1)
        assert ran.outcomes[RT, DAY] == "refused"
        assert "forty" in ran.err
    assert (desk.warehouse / "downloads" / RT_ZIP).read_bytes() == site.files[RT_ZIP][0]
    site.post_month([DAY])
    assert fetch(desk).outcomes[RT, DAY] == "ingested"


def test_a_damaged_download_is_fetched_again(site, desk):
    site.post_month(DAYS)
    fetch(desk)
    (desk.warehouse / "downloads" / RT_ZIP).write_bytes(b"PK")
    assert fetch(desk, DAYS[0]).outcomes[RT, DAYS[0]] == "ingested"
    assert site.answers(RT_ZIP) == [200, 200]


@pytest.mark.parametrize(
    ("book", "asked", "reports"),
    [
        (["position,participant,kind,ptid", "L,P,load,61761"], [], []),
        (["position,participant,kind,ptid", "L,P,load,61761"], ["--generators"], ["damlbmp_gen", "realtime_gen"]),
        (["position,participant,kind,ptid", "G,P,generator,23512"], [], ["damlbmp_gen", "realtime_gen"]),
        (["position,participant,kind,ptid,end_date", "G,P,generator,23512,2025-07-14"], [], []),
        (["tcc,holder,poi,pow,mw,start_date,end_date", f"T,P,23512,61761,1,{DAY},{DAY}"], [], ["damlbmp_gen"]),
    ],
)
def test_generator_files_are_fetched_only_if_needed_or_asked_for(site, desk, book, asked, reports):
    site.post_month([DAY])
    desk.add(*book)
    ran = fetch(desk, DAY, *asked, status=3 if reports else 0)
    assert [stem for stem, _ in ran.outcomes if stem.endswith("_gen")] == reports
    assert sum("_gen" in name for name, *_ in site.requests) == 2 * len(reports)


def test_load_is_awaited_only_by_a_share_of_it(site, desk):
    site.post_month([DAY])
    assert "Warning: pal for 2025-07-15: missing." in fetch(desk).err
    desk.add("position,participant,kind,ptid,zone_load_share", "L,P,load,61761,0.5")
    assert "Waiting: pal for 2025-07-15: missing." in fetch(desk, status=3).err


def test_a_misspelt_setting_is_named(site, desk):
    site.settings(desk.warehouse, "generator = true\n")
    assert "Did you mean 'generators'?" in desk.run("fetch", DAY, status=2).err


def test_real_files_are_told_whole_or_unfinished(shared):
    reports = {
        r.stem: r for r in (DAY_AHEAD_ZONES, REAL_TIME_ZONES, HOURLY_AVERAGE_ZONES, ACTUAL_LOAD, INTEGRATED_LOAD)
    }
    files = [*(shared / "nyiso/clock-change").iterdir(), *(shared / "nyiso/oddities").iterdir()]
    unfinished = [
        path.name
        for path in files
        if why_unfinished(path.read_bytes(), reports[path.stem[8:]], date.fromisoformat(path.name[:8]))
    ]
    assert unfinished == ["20250305realtime_zone.csv"]


def test_the_real_summer_settles_from_a_fetch(shared, site, desk):
    for path in [*(shared / "nyiso/summer-2024").iterdir(), *(shared / "nyiso/hourly-check").iterdir()]:
        site.post(f"{path.name[8:].partition('_')[0]}/{path.name}", path.read_bytes())
    desk.ingest(shared / "cases/summer-2024/inputs")
    outcomes = fetch(desk, "summer-2024").outcomes
    assert sum(outcome == "ingested" for outcome in outcomes.values()) == 4 * 184
    desk.settle("summer-2024")
    expected = sum(
        Decimal(row["total_usd"]) for row in read_csv(shared / "cases/summer-2024/expected/daily-totals.csv")
    )
    assert Decimal(desk.one("SELECT sum(total_usd) FROM charges")) == expected


def test_ancillary_prices_are_fetched_for_generators_under_the_current_rulebook(site, desk):
    def ancillary(*more, status=0):
        rows = fetch(desk, DAY, *more, status=status).rows()
        return [(row["outcome"], row["needed"]) for row in rows if row["report"].endswith("asp")]

    site.post_month(DAYS)
    assert ancillary("--tariff", "current") == [("missing", "false")] * 2
    desk.add("position,participant,kind,ptid", "L,P,load,61761")
    assert ancillary("--tariff", "current") == []
    assert ancillary("--ancillary", status=3) == [("missing", "true")] * 2
    desk.add("position,participant,kind,ptid", "G,P,generator,61761")
    assert ancillary() == []
    site.post_ancillary(DAYS)
    assert ancillary("--tariff", "current") == [("ingested", "true")] * 2
    assert desk.one("SELECT count(*) FROM ancillary_prices") == str(3 * (24 + 288))


def test_only_pal_gives_a_load_its_shape(site, desk):
    site.post_month(DAYS)
    hourly = "".join(f"07/15/2025 {hour:02}:00:00,EDT,N.Y.C.,61761,5000\n" for hour in range(24))
    site.post_zip("palIntegrated", {DAY: f"Time Stamp,Time Zone,Name,PTID,Integrated Load\n{hourly}".encode()})
    desk.add("position,participant,kind,ptid,zone_load_share,meter_shape", "L,P,load,61761,0.1,zone")
    fetch(desk)
    assert "Waiting: pal for" in fetch(desk, DAY, "--tariff", "current", status=3).err


def test_downloads_from_the_sites_old_address_are_still_known(tmp_path):
    receipt = Receipt(asked_at=2, posted_at=1, validators={})
    Downloads(tmp_path, "http://127.0.0.1:1/csv/").keep("realtime/a.csv", b"prices", receipt)
    assert Downloads(tmp_path, "https://127.0.0.1:1/csv/").kept("realtime/a.csv").receipt == receipt
    assert Downloads(tmp_path, "https://127.0.0.1:1/other/").kept("realtime/a.csv") is None
