"""What the log holds of doubts and refused files. Like `records.py`, it is the warehouse's format."""

import re
from datetime import date
from typing import Literal

from msgspec import Struct

DoubtKey = tuple[str, str, str]
Source = Literal["settle", "review", "refusal", "audit"]
ALL_HOURS = 2**25 - 1
REFUSED_FILE = "no_input_was_refused"
Holds = Literal["always", "in market scope", "never"]
_ENDINGS = re.compile(r"(\.(csv|tsv|txt|xlsx?|xlsb|ods|parquet|gz|zip))*(\[.*\])?$")


class Doubt(Struct, frozen=True, omit_defaults=True):
    """A finding that one day's money may be wrong."""

    check: str
    subject: str
    detail: str
    cause: str = ""
    """What was seen. Where this changes, an acceptance no longer holds."""
    source: Source = "settle"
    """The day's own inputs, other days and files, a refused file, or an audit. Each replaces only its own doubts."""
    file: str = ""
    """The file that it comes from. Such a cause is the same on all its days."""
    habit: str = ""
    """The habit that the subject breaks. To accept the doubt ends it."""
    cents: int | None = None
    participant: str = ""
    others: tuple[str, ...] = ()
    """If it stands for the many smallest doubts of its kind, their subjects."""

    @property
    def key(self) -> DoubtKey:
        return self.check, self.subject, self.cause

    @property
    def subjects(self) -> tuple[str, ...]:
        return self.others or (self.subject,)


class Acceptance(Struct, frozen=True, omit_defaults=True):
    by: str
    why: str
    doubts: dict[date, tuple[Doubt, ...]] = {}
    all_days: bool = False
    """True if it also takes in the days on which those files' doubts have yet to show."""
    refusals: tuple[int, ...] = ()


class Suspicion(Struct, frozen=True, omit_defaults=True):
    """What an ingest found. It is a doubt on each of its days on which its cause still holds."""

    check: str
    detail: str
    name: str
    """The file that raised it."""
    table: str
    first_day: date
    last_day: date
    rows: tuple[int, int] | None
    """The ingest and file whose rows, while they count, are the cause. If None, it is that the subjects have none."""
    subjects: tuple[str, ...] = ()
    """Empty for all those of the rows."""
    against: int | None = None
    """An ingest whose retraction also ends it."""


class Claim(Struct, frozen=True, omit_defaults=True):
    """Some subjects of a table, on a run of days."""

    first_day: date
    last_day: date
    subjects: tuple[str, ...]
    hours: int = ALL_HOURS
    """A bit for each hour of the day, from midnight."""
    spoilt: bool = False
    """True if it rests on rows with cells that could not be read, so that its subjects or days may be slips too."""


class Refusal(Struct, frozen=True, omit_defaults=True):
    """A refused file, with what could be read of it."""

    name: str
    reason: str
    sha256: str = ""
    table: str = ""
    claims: tuple[Claim, ...] = ()
    unknown: bool = False
    """True if it may have had rows for other days than those."""
    holds: Holds = "always"
    """Whether a day could rest on its rows."""
    rulebook: str | None = None
    """The only one under which it could."""


def plain_name(name: str) -> str:
    """A file's name without its folder, sheet, case or ending, none of which need stay when it is sent again.

    >>> plain_name("inbox/Meter.xlsx[July]"), plain_name("a.zip/meter.csv.gz")
    ('meter', 'meter')
    """
    return _ENDINGS.sub("", name.lower(), count=1).replace("\\", "/").rpartition("/")[2]


def at_stake(cents: int | None) -> str:
    """A sentence to add, with no more figures than an estimate has.

    >>> at_stake(12345678), at_stake(None)
    (' About $120,000 is at stake.', '')
    """
    return f" About ${max(1, round(cents, 2 - len(str(cents))) // 100):,} is at stake." if cents else ""
