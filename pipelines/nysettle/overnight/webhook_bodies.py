"""The webhook's JSON, for Slack, Teams or a plain receiver. A reason may quote users' files, which must stay text."""

import html
import re
import textwrap
from collections.abc import Mapping
from typing import Literal, NamedTuple

from nysettle.warehouse.job_settings import WebhookFormat

Event = Literal["failed", "doubts", "published"]
_LONGEST_TEXT, _LONGEST_LINE = 3000, 600
_MOST_CARD_BYTES, _MOST_CARD_LINES = 3000, 52
"""They keep the body under Teams' 28 KB, however its text is escaped."""
_HOSTS: dict[WebhookFormat, str] = {
    "slack": r"hooks\.slack(-gov)?\.com",
    "teams": r"[\w.-]+\.(logic\.azure\.com|api\.powerplatform\.com|webhook\.office\.com)",
}


class Notice(NamedTuple):
    dag_id: str
    run_id: str
    task_id: str
    reason: str
    event: Event


def format_for(url: str) -> WebhookFormat:
    """Teams accepts a body that it cannot show, so a forgotten setting would lose every message in silence."""
    found = (name for name, host in _HOSTS.items() if re.match(rf"\s*https://{host}(:\d+)?/", url, re.IGNORECASE))
    return next(found, "plain")


def body_for(receiver: WebhookFormat, notice: Notice, extra: Mapping[str, object]) -> dict[str, object]:
    """Each has `text` and the notice's fields, which released receivers read."""
    # A file's name need not be valid UTF-8.
    reason = notice.reason.encode(errors="replace").decode()
    # Each line is one problem, and a long one must not crowd out the others.
    brief = "\n".join(textwrap.shorten(line, _LONGEST_LINE, placeholder=" …") for line in reason.splitlines())
    what = {
        "failed": f"failed in {notice.task_id}",
        "doubts": "published days with open doubts",
        "published": "published new versions",
    }
    title = f"{notice.dag_id} {what[notice.event]}"
    if receiver == "teams":
        reason = brief = _fitted(brief)
    text = f"{title}: {brief}"[:_LONGEST_TEXT]
    # Chats read <…> as a link or a mention.
    fields = {"text": text.replace("<", "&lt;").replace(">", "&gt;"), **notice._replace(reason=reason)._asdict()}
    if receiver == "slack":
        unformatted = dict.fromkeys(("mrkdwn", "unfurl_links", "unfurl_media"), False)
        return {**fields, "text": html.escape(text, quote=False), **unformatted}
    if receiver == "teams":
        return {**fields, "type": "message", "attachments": [_card(title, brief, notice.run_id)]}
    return {**extra, **fields}


def _fitted(brief: str) -> str:
    whole = re.sub(r"[\x00-\x09\x0b-\x1f]", " ", brief)
    kept = "\n".join(whole.split("\n")[:_MOST_CARD_LINES]).encode()[:_MOST_CARD_BYTES].decode(errors="ignore")
    return whole if kept == whole else f"{kept} …"


def _card(title: str, brief: str, run_id: str) -> dict[str, object]:
    lines = [_line(title, weight="bolder"), *map(_line, filter(None, brief.split("\n"))), _line(run_id, isSubtle=True)]
    return {
        "contentType": "application/vnd.microsoft.card.adaptive",
        "contentUrl": None,
        "content": {
            "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
            "type": "AdaptiveCard",
            "version": "1.2",
            "body": lines,
        },
    }


def _line(text: str, **style: object) -> dict[str, object]:
    """Unlike a TextBlock, a TextRun reads no Markdown. It does read {{DATE(…)}}, which the space breaks."""
    run = {"type": "TextRun", "text": re.sub(r"\{\{(?=DATE|TIME)", "{{ ", text), **style}
    return {"type": "RichTextBlock", "inlines": [run]}
