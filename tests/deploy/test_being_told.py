import json
import os

import pytest

from mirror import Mirror
from nysettle.overnight.pings import ping_success
from nysettle.overnight.webhook import call_webhook
from nysettle.overnight.webhook_bodies import Notice, body_for, format_for

REASON = "No meter for <!channel> & *L_1*.\n[Pay here](http://127.0.0.1/) {{DATE(2025-07-15T00:00:00Z)}} is refused."
FIELDS = {"dag_id": "nysettle_nightly", "run_id": "run", "task_id": "report", "reason": REASON, "event": "failed"}


@pytest.fixture
def receiver():
    with Mirror() as mirror:
        yield mirror


def tell(folder, settings, reason=REASON, **more):
    (folder / "nysettle.toml").write_text(settings)
    return call_webhook("nysettle_nightly", "run", "report", reason, warehouse=folder, **more)


def test_a_plain_receiver_gets_the_released_fields_and_any_more(receiver, tmp_path):
    hook = f'[webhook]\nurl = "{receiver.origin}/hook"\n'
    assert tell(tmp_path, hook)
    assert tell(tmp_path, hook, "2025-07-15", event="published", extra={"versions": {"2025-07-15": 2}, "event": "x"})
    failed, published = receiver.calls
    text = "nysettle_nightly failed in report: " + REASON.replace("<!channel>", "&lt;!channel&gt;")
    assert failed == {"text": text, **FIELDS}
    assert published["text"] == "nysettle_nightly published new versions: 2025-07-15"
    assert (published["event"], published["versions"]) == ("published", {"2025-07-15": 2})


def test_slack_gets_text_that_it_will_not_format(receiver, tmp_path):
    tell(tmp_path, f'[webhook]\nurl = "{receiver.origin}/hook"\nformat = "slack"\n', extra={"blocks": []})
    (body,) = receiver.calls
    assert body.pop("text").startswith("nysettle_nightly failed in report: No meter for &lt;!channel&gt; &amp; *L_1*.")
    assert body == {**FIELDS, "mrkdwn": False, "unfurl_links": False, "unfurl_media": False}


def test_teams_gets_an_adaptive_card_of_text_runs(receiver, tmp_path, monkeypatch):
    monkeypatch.setenv("NYSETTLE_WEBHOOK_FORMAT", "Teams")
    tell(tmp_path, f'[webhook]\nurl = "{receiver.origin}/hook"\nformat = "slack"\n')
    (body,) = receiver.calls
    (attachment,) = body["attachments"]
    assert body.items() >= {**FIELDS, "type": "message"}.items()
    assert (attachment["contentType"], attachment["contentUrl"]) == ("application/vnd.microsoft.card.adaptive", None)
    card = attachment["content"]
    assert (card["type"], card["version"]) == ("AdaptiveCard", "1.2")
    assert [(block["type"], run["type"], run["text"]) for block in card["body"] for run in block["inlines"]] == [
        ("RichTextBlock", "TextRun", text)
        for text in ("nysettle_nightly failed in report", *REASON.replace("{{", "{{ ").splitlines(), "run")
    ]


@pytest.mark.parametrize("word", ["<<<<<<< ", '"""""" ', "\U0001f4a1 ", "\x01\x01\x01 ", "{{DATE ", "a\n"])
def test_a_body_for_teams_is_under_its_28_kb(word):
    body = body_for("teams", Notice("nysettle_nightly", "run", "report", (word * 70 + "\n") * 500, "failed"), {})
    assert len(json.dumps(body, ensure_ascii=False).encode()) < 28_000
    assert body["reason"].endswith("…")


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("https://hooks.slack.com/services/T/B/x", "slack"),
        ("https://prod-01.westus.logic.azure.com:443/workflows/x", "teams"),
        ("https://default1.2.environment.api.powerplatform.com:443/powerautomate/x", "teams"),
        ("https://hooks.slack.com.example.com/x", "plain"),
        ("https://example.com/https://hooks.slack.com/", "plain"),
    ],
)
def test_the_address_gives_the_format_unless_it_is_set(url, expected):
    assert format_for(url) == expected


def test_the_webhook_hears_of_a_warehouse_that_cannot_be_used(receiver, tmp_path, monkeypatch):
    assert tell(tmp_path, f'scpoe = "market"\n[webhook]\nurl = "{receiver.origin}/hook"\n', "caf\udce9.csv")
    assert not tell(tmp_path, "not TOML")
    monkeypatch.setenv("NYSETTLE_WEBHOOK_URL", f"{receiver.origin}/hook\n")
    assert tell(tmp_path, "not TOML")
    assert [call["reason"] for call in receiver.calls] == ["caf?.csv", REASON]


def test_only_a_webhook_that_was_not_told_gives_false(receiver, tmp_path, caplog):
    assert tell(tmp_path, "")
    assert not caplog.text
    assert not tell(tmp_path, '[webhook]\nurl = "secret"\n')
    assert "does not start with http" in caplog.text
    assert "secret" not in caplog.text


@pytest.mark.parametrize("proxy", ["socks5://me:secret@127.0.0.1:1", "socks4://me:secret@127.0.0.1:1"])
def test_a_socks_proxy_is_a_warning(receiver, tmp_path, monkeypatch, caplog, proxy):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("ALL_PROXY", proxy)
    assert not tell(tmp_path, f'[webhook]\nurl = "{receiver.origin}/hook"\n[ping]\nnightly_url = "{receiver.url}a"\n')
    ping_success("nightly", warehouse=tmp_path)
    assert [("SOCKS" in line, "ALL_PROXY" in line, "secret" in line) for line in caplog.messages] == [
        (True, True, False)
    ] * 2


def test_each_job_pings_its_own_address(receiver, tmp_path, monkeypatch, caplog):
    for name in ("night", "month", "other"):
        receiver.post(name, b"OK")
    settings = f'[ping]\nnightly_url = "{receiver.url}night"\ntrue_up_url = "{receiver.url}month"\n'
    (tmp_path / "nysettle.toml").write_text(settings)
    for job in ("backfill", "nightly", "true-up"):
        ping_success(job, warehouse=tmp_path)
    monkeypatch.setenv("NYSETTLE_PING_TRUE_UP_URL", f"{receiver.url}other")
    ping_success("true-up", warehouse=tmp_path)
    assert [name for name, *_ in receiver.requests] == ["night", "month", "other"]
    assert not caplog.text


def test_a_ping_that_fails_warns_and_keeps_its_address_secret(receiver, tmp_path, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    monkeypatch.setenv("NYSETTLE_PING_NIGHTLY_URL", f"{receiver.url}secret")
    receiver.post("secret", b"OK (not found)")
    receiver.faults["secret"] = [503] * 3
    for _ in range(2):
        ping_success("nightly", warehouse=tmp_path)
    assert caplog.messages == [
        "The nightly ping answered 503.",
        "The nightly ping was not counted: the monitor answered 'OK (not found)'. Check its address.",
    ]
