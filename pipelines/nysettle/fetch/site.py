"""Asks NYISO's site for one file at a time: politely, conditionally, and again if that fails."""

import os
import time
from collections.abc import Callable
from importlib.metadata import version

import httpx
import tenacity

from nysettle.fetch.web import asked_wait, http_date, web_client
from nysettle.market.errors import UsageError
from nysettle.warehouse.downloads import Download, Downloads, Receipt
from nysettle.warehouse.job_settings import FetchSettings

NYISO_URL = "https://mis.nyiso.com/public/csv/"
_PASSING = {408, 425, 429}
_LONGEST_WAIT = 120
_MOST_BYTES = 1_000_000_000
_TIME_OUTS_FOR_A_FILE = 30
_FAILURES_WHEN_DOWN = 3
_LENGTH_HEADERS = ("Content-Length", "Transfer-Encoding")
Check = Callable[[bytes], str | None]


class Failed(Exception):
    """A download failed, for the cause given."""


class _Passing(Failed):
    """Another try may do better."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


def choose_base_url(option: str | None, settings: FetchSettings) -> str:
    chosen = option or settings.base_url or os.environ.get("NYSETTLE_BASE_URL") or NYISO_URL
    if not is_web_address(chosen):
        raise UsageError(
            f"The base URL {chosen!r} is not a web address. Give one that starts with http:// or https://, "
            "and ends with the folder that holds damlbmp/ and realtime/."
        )
    return chosen.rstrip("/") + "/"


def is_web_address(text: str) -> bool:
    try:
        url = httpx.URL(text)
        url.raw_host.decode().encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        return False
    return url.scheme in ("http", "https") and bool(url.host) and 0 < (url.port or 80) < 65536


class Site:
    def __init__(self, base_url: str, settings: FetchSettings, downloads: Downloads) -> None:
        self._settings, self._downloads = settings, downloads
        self._client = web_client(
            base_url=base_url,
            timeout=settings.timeout_seconds,
            follow_redirects=True,
            headers={"User-Agent": f"nysettle/{version('nysettle')}"},
        )
        self._free_at = 0.0
        self._failures = 0
        self._unanswered = 0
        self._last_cause = ""

    def close(self) -> None:
        self._client.close()

    def get(self, name: str, kept: Download | None, check: Check) -> Download | None:
        """The file as the site has it now, or None if it has none. Only what passes `check` is kept.

        While files keep failing, each gets one try; and a site that gives no answer at all is soon left alone.
        """
        if self._unanswered >= _FAILURES_WHEN_DOWN:
            raise Failed(self._last_cause)
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type((_Passing, httpx.RequestError)),
            stop=tenacity.stop_after_attempt(1 + self._settings.retries * (self._failures < _FAILURES_WHEN_DOWN)),
            wait=self._back_off,
            reraise=True,
        )
        try:
            found = retrying(self._request, name, kept, check)
        except (Failed, httpx.RequestError) as error:
            self._failures += 1
            self._unanswered += isinstance(error, httpx.ConnectError | httpx.TimeoutException)
            self._last_cause = self._cause(error)
            raise Failed(self._last_cause) from None
        self._failures = self._unanswered = 0
        return found

    def _back_off(self, state: tenacity.RetryCallState) -> float:
        error = state.outcome and state.outcome.exception()
        asked = error.wait if isinstance(error, _Passing) else 0
        return min(max(self._settings.pause_seconds * 2.0**state.attempt_number, asked), _LONGEST_WAIT)

    def _cause(self, error: Exception) -> str:
        if isinstance(error, httpx.TimeoutException):
            return f"the site gave no answer within {self._settings.timeout_seconds:g} s"
        if isinstance(error, httpx.RemoteProtocolError | httpx.ReadError):
            return "the download was cut off"
        return str(error) if isinstance(error, Failed) else f"the site cannot be reached ({error})"

    def _request(self, name: str, kept: Download | None, check: Check) -> Download | None:
        time.sleep(max(self._free_at - time.monotonic(), 0))
        self._free_at = time.monotonic() + self._settings.pause_seconds
        asked_at = time.time()
        with self._client.stream("GET", name, headers=kept.receipt.validators if kept else None) as response:
            status = response.status_code
            if status in (404, 410):
                return None
            if status == 304 and kept:
                return kept
            if status != 200:
                cause = f"the site answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
                if status >= 500 or status in _PASSING:
                    raise _Passing(cause, asked_wait(response.headers))
                raise Failed(cause)
            content = self._body(response)
        if fault := check(content):
            raise _Passing(fault)
        end_proven = name.endswith(".zip") or any(header in response.headers for header in _LENGTH_HEADERS)
        if not end_proven and not content.endswith(b"\n"):
            raise _Passing("it ends in the middle of a row")
        return self._downloads.keep(name, content, _receipt(response.headers, asked_at, end_proven))

    def _body(self, response: httpx.Response) -> bytes:
        """A time-out bounds each silence, so a trickle needs a bound of its own."""
        deadline = time.monotonic() + _TIME_OUTS_FOR_A_FILE * self._settings.timeout_seconds
        content = bytearray()
        for chunk in response.iter_bytes():
            content += chunk
            if len(content) > _MOST_BYTES:
                raise Failed("it is far larger than any of NYISO's files")
            if time.monotonic() > deadline:
                raise _Passing("the download was too slow")
        return bytes(content)


def _receipt(headers: httpx.Headers, asked_at: float, end_proven: bool) -> Receipt:
    modified, answered = (http_date(headers.get(name, "")) for name in ("Last-Modified", "Date"))
    validators = {"If-None-Match": headers.get("ETag", "")}
    # A date counts whole seconds, so it would hide a repost made in the second of this download.
    if modified is not None and modified < (answered or int(asked_at)):
        validators["If-Modified-Since"] = headers["Last-Modified"]
    # "Not modified" would keep a copy that was cut off for good.
    usable = {name: value for name, value in validators.items() if end_proven and value and value.isascii()}
    return Receipt(asked_at, asked_at if modified is None else modified, usable, end_proven)
