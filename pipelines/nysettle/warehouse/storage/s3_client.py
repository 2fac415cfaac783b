"""Makes obstore's client from the `AWS_*` variables, and puts its errors in plain words."""

import os
import re
from datetime import timedelta
from typing import TYPE_CHECKING, cast

from obstore.exceptions import BaseError
from obstore.store import S3Store

from nysettle.market.errors import UsageError

if TYPE_CHECKING:
    from obstore.store import ClientConfig, RetryConfig

_CLIENT = {"timeout": "1h", "read_timeout": "30s"}
"""A large file may take long, but a server that has gone silent is given up on."""
_CLIENT_VARIABLES = (
    *("allow_http", "allow_invalid_certificates", "connect_timeout", "read_timeout", "timeout"),
    *("proxy_url", "proxy_ca_certificate", "proxy_excludes"),
)
"""obstore reads these from the environment only if it is given no option at all."""
_RETRIES: "RetryConfig" = {
    "max_retries": 6,
    "retry_timeout": timedelta(seconds=45),
    "backoff": {"init_backoff": timedelta(seconds=0.2), "max_backoff": timedelta(seconds=4), "base": 2},
}
_ENDPOINT = r"https?://[\w.:\[\]-]+(/[\w./-]*)?", "an address such as https://s3.example.com:9000"
_KEY = r"[!-~]+", "one word, with no space or line end"
_FORMS = {
    **dict.fromkeys(("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT"), _ENDPOINT),
    **dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"), _KEY),
    **dict.fromkeys(("AWS_REGION", "AWS_DEFAULT_REGION"), (r"[\w-]+", "a name such as us-east-1")),
}
"""obstore panics at a value that cannot go in a request."""
_FIXES = {
    "NoSuchBucket": "There is no such bucket. Make it, or correct its name.",
    "BadScheme|URL scheme is not allowed": "Its address starts with http://. To allow that, set AWS_ALLOW_HTTP=true.",
    "latest/api/token|meta-data": "No credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.",
    "redirect without LOCATION|PermanentRedirect|AuthorizationHeaderMalformed": (
        "The bucket is in another region. Set AWS_REGION."
    ),
    "status code: 40[13]": "Access was refused. Check the AWS_* keys, and what they are allowed to do.",
    "error sending request|timed out|error decoding response|status code: 5": (
        "The server does not answer. Check it and AWS_ENDPOINT_URL, and run the command again."
    ),
}


def s3_client(bucket: str, prefix: str) -> S3Store:
    for name, (form, example) in _FORMS.items():
        # A compose file passes on a variable that is not set as an empty one.
        if os.environ.get(name) == "":
            del os.environ[name]
        if name in os.environ and not re.fullmatch(form, os.environ[name], re.ASCII):
            raise UsageError(f"{name} must be {example}. Correct it.")
    given = {name: value for name in _CLIENT_VARIABLES if (value := os.environ.get(f"AWS_{name.upper()}"))}
    client = cast("ClientConfig", _CLIENT | given)
    try:
        return S3Store(bucket, prefix=prefix or None, client_options=client, retry_config=_RETRIES)
    except (BaseError, ValueError) as error:
        raise UsageError(f"s3://{bucket} cannot be used: {_first_line(error)} Check the AWS_* variables.") from None


def cause_and_fix(error: Exception) -> str:
    if "object with invalid path" in (said := _first_line(error)):
        return f"{said} Rename or delete that object: a name may hold no control character, and no // or /../."
    return next((fix for sign, fix in _FIXES.items() if re.search(sign, str(error))), said)


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].rstrip(".") + "."
