"""Files that lie among the data and are not data. They are passed over by name, unread."""

import re
from collections.abc import Iterable
from fnmatch import translate

from nysettle.ingest.faults import NoInput

_HIDDEN = r"^(\.(?!\.?$)|~\$|__macosx$|thumbs\.db$|desktop\.ini$)"
_NOT_DATA = {
    _HIDDEN: "It is a hidden or system file.",
    r"^(read[ _-]?me|licen[cs]e|changelog|_success|(sha\d+|md5)sums?)(\.(txt|json))?$"
    r"|\.(md|rst|html?|pdf|docx?|pptx?|od[tp]|rtf|eml|msg|png|jpe?g|gif|svg|tiff?|bmp|webp|heic|mp[34]|mov|lnk|url"
    r"|exe|py|r|ipynb|sql|sh|bat|ps1|toml|ya?ml|ini|cfg|log|sha256|md5|crc|sig)$": "It is not a data file.",
    r"\.(part|tmp|crdownload|bak)$|~$": "Its name marks it as unfinished, or as a backup.",
}


def is_hidden(name: str) -> bool:
    return bool(re.search(_HIDDEN, name.lower()))


def check_name(name: str, ignore: Iterable[str]) -> None:
    named = {f"^{translate(pattern.lower())}": "The setting files.ignore names it." for pattern in ignore}
    for pattern, why in (_NOT_DATA | named).items():
        if re.search(pattern, name.lower()):
            raise NoInput(why)
