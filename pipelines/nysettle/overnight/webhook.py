"""Tells a webhook of a failed task, of open doubts, or of new versions."""

import logging
import os
from collections.abc import Mapping
from typing import get_args

from nysettle.market.errors import NysettleError
from nysettle.overnight.receivers import call
from nysettle.overnight.webhook_bodies import Event, Notice, body_for, format_for
from nysettle.warehouse.job_settings import WebhookFormat, WebhookSettings
from nysettle.warehouse.settings import read_section
from nysettle.warehouse.storage.locating import Place, locate

log = logging.getLogger(__name__)


def call_webhook(
    dag_id: str,
    run_id: str,
    task_id: str,
    reason: str,
    event: Event = "failed",
    *,
    warehouse: Place | None = None,
    extra: Mapping[str, object] | None = None,
) -> bool:
    """False, after a warning, if there may be a webhook and it was not told. Only a plain receiver gets `extra`."""
    url = os.environ.get("NYSETTLE_WEBHOOK_URL")
    try:
        settings = read_section(locate(warehouse), "webhook").webhook
    except (NysettleError, OSError) as error:
        # A warehouse that cannot be read is the very thing to tell of.
        if not url:
            log.warning("The webhook's address cannot be read: %s", error)
            return False
        settings = WebhookSettings()
    if not (url := url or settings.url):
        return True
    notice = Notice(dag_id, run_id, task_id, reason, event)
    body = body_for(_format_variable() or settings.format or format_for(url), notice, extra or {})
    return call("The webhook", url, body) is not None


def has_webhook(settings: WebhookSettings) -> bool:
    return bool(os.environ.get("NYSETTLE_WEBHOOK_URL") or settings.url)


def _format_variable() -> WebhookFormat | None:
    given = os.environ.get("NYSETTLE_WEBHOOK_FORMAT", "").strip().lower()
    known: dict[str, WebhookFormat] = {name: name for name in get_args(WebhookFormat)}
    if given and given not in known:
        log.warning("NYSETTLE_WEBHOOK_FORMAT is passed over, since it is none of %s. Correct it.", ", ".join(known))
    return known.get(given)
