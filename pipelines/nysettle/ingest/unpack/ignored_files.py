"""Files that lie among the data and are not data. They are passed over by name, unread."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

_HIDDEN = re.compile(r"\.(?!\.?$)|~\$|__macosx$|thumbs\.db$|desktop\.ini$")
_DOCUMENT = re.compile(
    r"^(read[ _-]?me|licen[cs]e|_success|(sha\d+|md5)sums?)(\.(txt|json))?$"
    r"|\.(md|rst|html?|pdf|docx?|pptx?|rtf|png|jpe?g|gif|svg|py|ipynb|sql|sh|toml|ya?ml|log|sha256|md5|crc)$"
)
_UNFINISHED = re.compile(r"\.(part|tmp|crdownload|bak)$|~$")


def is_hidden(name: str) -> bool:
    return bool(_HIDDEN.match(name.lower()))


def why_ignored(name: str, ignore: Iterable[str]) -> str | None:
    """For a base name, why it is passed over; None if it is to be read."""
    name = name.lower()
    if is_hidden(name):
        return "It is a hidden or system file."
    if _DOCUMENT.search(name):
        return "It is not a data file."
    if _UNFINISHED.search(name):
        return "Its name marks it as unfinished, or as a backup."
    if any(fnmatchcase(name, pattern.lower()) for pattern in ignore):
        return "The setting files.ignore names it."
    return None
