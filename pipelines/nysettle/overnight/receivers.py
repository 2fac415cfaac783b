"""Calls the webhook or a ping's address. Each address is a secret, so it is never logged."""

import logging
from collections.abc import Mapping

import httpx
import tenacity

from nysettle.fetch.site import is_web_address
from nysettle.fetch.web import web_client
from nysettle.market.errors import UsageError

log = logging.getLogger(__name__)
_TIMEOUT_SECONDS = 10


def call(receiver: str, url: str, body: Mapping[str, object] | None = None) -> str | None:
    """Posts the body as JSON, or with none makes a GET. Gives the answer, or warns and gives None."""
    if not is_web_address(url := url.strip()):
        log.warning("%s's address does not start with http:// or https://. Correct it.", receiver)
        return None
    for library in ("httpx", "httpcore"):
        logging.getLogger(library).setLevel(logging.WARNING)
    try:
        with web_client(timeout=_TIMEOUT_SECONDS) as client:
            return _ask(client, url, body)
    except UsageError as error:
        log.warning("%s cannot be reached. %s", receiver, error)
    except httpx.HTTPStatusError as error:
        log.warning("%s answered %s.", receiver, error.response.status_code)
    except httpx.HTTPError as error:
        log.warning("%s cannot be reached (%s).", receiver, type(error).__name__)
    return None


@tenacity.retry(
    # A receiver that is slow to answer has the message already.
    retry=tenacity.retry_if_exception_type(httpx.HTTPError) & tenacity.retry_if_not_exception_type(httpx.ReadTimeout),
    stop=tenacity.stop_after_attempt(3),
    wait=tenacity.wait_exponential(0.5),
    reraise=True,
)
def _ask(client: httpx.Client, url: str, body: Mapping[str, object] | None) -> str:
    return client.request("GET" if body is None else "POST", url, json=body).raise_for_status().text
