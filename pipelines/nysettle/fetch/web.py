"""What every call to the web shares: a client that heeds the environment, and HTTP's dates."""

import os
import re
import time
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import httpx

from nysettle.market.errors import UsageError

_PROXY_VARIABLES = ("all_proxy", "https_proxy", "http_proxy")


def web_client(**options: Any) -> httpx.Client:
    """An `httpx.Client`, or a `UsageError` that names the variable at fault. Its value may hold a password."""
    try:
        return httpx.Client(**options)
    except (ImportError, ValueError, httpx.InvalidURL):
        if faults := [fault for name, value in sorted(os.environ.items()) if (fault := _proxy_fault(name, value))]:
            raise UsageError(" ".join(faults)) from None
        raise UsageError("NO_PROXY cannot be read. Give it host names, with commas between them.") from None
    except OSError:
        if not os.environ.get("SSL_CERT_FILE"):
            raise
        raise UsageError("SSL_CERT_FILE names no file of certificates. Correct it, or unset it.") from None


def _proxy_fault(name: str, value: str) -> str | None:
    if name.lower() not in _PROXY_VARIABLES or not value:
        return None
    try:
        httpx.HTTPTransport(proxy=value if "://" in value else f"http://{value}", verify=False).close()
    except ImportError:
        return (
            f"{name} names a SOCKS proxy, which needs another package. Run pip install 'httpx[socks]', or unset "
            f"{name}, or give it an http:// proxy."
        )
    except (ValueError, httpx.InvalidURL):
        what = "a kind of SOCKS proxy that cannot be used" if re.match("(?i)socks", value) else "no proxy"
        return f"{name} names {what}. Unset it, or give it an address such as http://proxy:3128 or socks5://proxy:1080."
    return None


def asked_wait(headers: httpx.Headers) -> float:
    """The seconds of `Retry-After`. A date there is by the server's clock, which need not agree with this one.

    >>> now, later = "Tue, 15 Jul 2025 10:00:00 GMT", "Tue, 15 Jul 2025 10:01:30 GMT"
    >>> [asked_wait(httpx.Headers({"Date": now, "Retry-After": each})) for each in ("7", later, "soon")]
    [7.0, 90, 0]
    """
    if re.fullmatch(r"[0-9]+", asked := headers.get("Retry-After", "")):
        return float(asked)
    if (until := http_date(asked)) is None:
        return 0
    return max(until - (http_date(headers.get("Date", "")) or time.time()), 0)


def http_date(text: str) -> int | None:
    """In seconds since the epoch."""
    try:
        return mktime_tz(parsed) if (parsed := parsedate_tz(text)) else None
    except (ValueError, OverflowError):
        return None
