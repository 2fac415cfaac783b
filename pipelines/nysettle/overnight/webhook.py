"""Tells a webhook of a failed task, or of open doubts. Its address is a secret, so it is never logged."""

import logging
import os
import textwrap
from typing import Literal

import httpx
import tenacity

from nysettle.fetch.site import is_web_address
from nysettle.market.errors import NysettleError
from nysettle.warehouse.settings import read_settings
from nysettle.warehouse.storage.locating import locate

Event = Literal["failed", "doubts"]
log = logging.getLogger(__name__)
_TIMEOUT_SECONDS = 10
_LONGEST_TEXT, _LONGEST_LINE = 3000, 600


def call_webhook(dag_id: str, run_id: str, task_id: str, reason: str, event: Event = "failed") -> None:
    """Posts JSON whose `text` suits a chat's incoming webhook. A failure to do so is only a warning."""
    try:
        url = os.environ.get("NYSETTLE_WEBHOOK_URL") or read_settings(locate(None)).webhook.url
    except (NysettleError, OSError) as error:
        log.warning("The webhook's address cannot be read: %s", error)
        return
    if not url:
        return
    if not is_web_address(url):
        log.warning("The webhook's address does not start with http:// or https://. Correct it.")
        return
    # Each line is one problem, and a long one must not crowd out the others.
    brief = "\n".join(textwrap.shorten(line, _LONGEST_LINE, placeholder=" …") for line in reason.splitlines())
    # Chats read <…> as a link or a mention, and a reason may quote users' files.
    what = f"failed in {task_id}" if event == "failed" else "published days with open doubts"
    text = f"{dag_id} {what}: {brief}"[:_LONGEST_TEXT].replace("<", "&lt;").replace(">", "&gt;")
    logging.getLogger("httpx").setLevel(logging.WARNING)
    try:
        _post(
            url,
            {"text": text, "dag_id": dag_id, "run_id": run_id, "task_id": task_id, "reason": reason, "event": event},
        )
    except httpx.HTTPStatusError as error:
        log.warning("The webhook answered %s.", error.response.status_code)
    except httpx.HTTPError as error:
        log.warning("The webhook cannot be reached (%s).", type(error).__name__)


@tenacity.retry(stop=tenacity.stop_after_attempt(3), wait=tenacity.wait_exponential(0.5), reraise=True)
def _post(url: str, message: dict[str, str]) -> None:
    httpx.post(url, json=message, timeout=_TIMEOUT_SECONDS).raise_for_status()
