"""The refused files, and which of them are still open."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime

from nysettle.market.options import Rulebook, Scope
from nysettle.warehouse.doubt_records import Acceptance, Doubt, Refusal
from nysettle.warehouse.records import Commit


@dataclass
class RefusedFile:
    number: int
    refusal: Refusal
    at: datetime
    covers: list[tuple[int | None, Refusal | None]] = field(default_factory=list)
    """Each later ingest that covered some of it, with what that left."""
    accepted: tuple[Acceptance, datetime] | None = None

    def left(self, retracted: Collection[int] = ()) -> Refusal | None:
        """What no good file has covered, if it is open."""
        left: Refusal | None = self.refusal
        for ingest, rest in self.covers:
            if ingest in retracted:
                break
            left = rest
        return None if self.accepted else left


class Refusals:
    def __init__(self) -> None:
        self.files: list[RefusedFile] = []
        self.open: dict[int, Refusal] = {}
        """By number, what is left of each open one."""

    def holding(self, day: date, scope: Scope, tariff: Rulebook | None = None) -> list[Refusal]:
        """The open ones that had rows for a day. With no `tariff`, under either rulebook."""
        return [
            refusal
            for refusal in self.open.values()
            if _bears(refusal, scope, tariff)
            and any(claim.first_day <= day <= claim.last_day for claim in refusal.claims)
        ]

    def unplaced(self, scope: Scope, tariff: Rulebook | None = None) -> dict[int, Refusal]:
        """The open ones that may have had rows for any day."""
        return {
            number: refusal
            for number, refusal in self.open.items()
            if refusal.unknown and _bears(refusal, scope, tariff)
        }

    def still_open(self, doubts: tuple[Doubt, ...]) -> tuple[Doubt, ...]:
        """Without those of files that have since been mended. An accepted one stays, to show who accepted it."""
        return tuple(
            doubt
            for doubt in doubts
            if doubt.source != "refusal" or int(doubt.cause) in self.open or self.files[int(doubt.cause) - 1].accepted
        )

    def apply(self, commit: Commit) -> bool:
        """True if the open ones have changed."""
        if not (commit.refused or commit.refusals or commit.covered or commit.retracted or commit.accepted):
            return False
        for file in self.files if commit.retracted else ():
            gone = [at for at, (ingest, _) in enumerate(file.covers) if ingest in commit.retracted]
            del file.covers[min(gone, default=len(file.covers)) :]
        for number, left in commit.covered.items():
            self.files[number - 1].covers.append((commit.ingest.number if commit.ingest else None, left))
        for refusal in (*commit.refused, *self._of_format_1(commit)):
            self.files.append(RefusedFile(len(self.files) + 1, refusal, commit.at))
        if commit.accepted:
            for number in commit.accepted.refusals:
                self.files[number - 1].accepted = commit.accepted, commit.at
        before, self.open = self.open, {file.number: rest for file in self.files if (rest := file.left())}
        return self.open != before

    def _of_format_1(self, commit: Commit) -> list[Refusal]:
        """That release kept only names, and any later file of their table closed them."""
        for file in self.files if commit.refusals else ():
            if not file.refusal.sha256 and file.refusal.table in commit.refusals:
                file.covers.append((None, None))
        reason = "An earlier nysettle refused it. To see why, ingest it again."
        named = ((table, name) for table, names in commit.refusals.items() for name in names)
        return [Refusal(name, reason, table=table, unknown=True) for table, name in named]


def _bears(refusal: Refusal, scope: Scope, tariff: Rulebook | None) -> bool:
    if tariff and refusal.rulebook not in (None, tariff):
        return False
    return refusal.holds == "always" or (refusal.holds, scope) == ("in market scope", "market")
