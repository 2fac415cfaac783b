"""Announces each new version once to each audience, whoever made it.

A run claims the versions in the log, tells the audience, and then records that. Only one run can win a claim. One that
is never recorded lapses, and a later run announces its versions as a possible repeat: twice is better than never.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from itertools import dropwhile
from typing import Any, Literal

from nysettle.market.calendar import describe_days
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.records import Announcing, Commit
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.open_doubts import headline, open_on

Audience = Literal["asset", "webhook", "log"]
CLAIM_LASTS = {"webhook": timedelta(minutes=10), "log": timedelta(minutes=10), "asset": timedelta(hours=12)}
"""Airflow's is recorded by a task of its own, which may have to queue."""
log = logging.getLogger(__name__)


def claim(warehouse: Warehouse, audience: Audience, run: str, through: int) -> dict[str, Any] | None:
    """What `run` must now announce, of the commits up to `through`. A run that asks again keeps its claim."""
    versions, repeats = _claim(warehouse, audience, run, through)
    if not versions:
        record(warehouse, audience, run, "made")
        log.info("There is no new version to announce.")
        return None
    days = warehouse.state.days
    doubts = {str(day): len(some) for day, some in open_on(warehouse.state, versions).items()}
    event = {
        **({"open_doubts": doubts} if doubts else {}),
        "versions": {str(day): number for day, number in versions.items()},
        "estimated": [str(day) for day, n in versions.items() if days[day].history[n - 1].version.filled_gaps],
        **({"may_repeat": True} if repeats else {}),
    }
    log.log(logging.WARNING if repeats else logging.INFO, "Announcing: %s", in_words(warehouse.state, event))
    return event


def record(warehouse: Warehouse, audience: Audience, run: str, stage: Literal["made", "failed"]) -> None:
    """Ends the run's claim. After `failed`, the next run takes it up at once."""
    _record(warehouse, audience, run, stage)
    refresh_catalog(warehouse)


def in_words(state: State, event: dict[str, Any]) -> str:
    by_version = defaultdict(list)
    for day, number in event["versions"].items():
        by_version[number].append(date.fromisoformat(day))
    said = [f"Version {number} of {describe_days(days, most=20)}." for number, days in sorted(by_version.items())]
    if estimated := list(map(date.fromisoformat, event["estimated"])):
        said.append(f"Estimated: {describe_days(estimated, most=20)}.")
    if doubts := open_on(state, map(date.fromisoformat, event["versions"])):
        said.append(headline(doubts))
    if "may_repeat" in event:
        said.append("An earlier run may have announced some of these, but did not record it.")
    return " ".join(said)


@until_committed
def _claim(warehouse: Warehouse, audience: Audience, run: str, through: int) -> tuple[dict[date, int], bool]:
    with warehouse.locked():
        state, now = warehouse.state, datetime.now(UTC)
        due, others, repeats = [], {}, False
        newest: dict[date, int] = {}
        for number, commit in _with_versions(state):
            last, at = state.announcing.get((audience, number), (None, now))
            theirs = last and last.stage == "claimed" and last.run != run and now < at + CLAIM_LASTS[audience]
            if last and theirs:
                others[last.run] = at + CLAIM_LASTS[audience]
            if theirs or (last and last.stage == "made"):
                # To announce an older version after this one would set a reader back.
                for version in commit.versions:
                    newest.pop(version.market_day, None)
            elif number <= through:
                due.append(number)
                repeats |= last is not None and last.run != run
                newest |= {version.market_day: version.version for version in commit.versions}
        if due:
            warehouse.commit(Commit(now, announcing=Announcing(audience, run, "claimed", tuple(due))))
    for other, lapses in others.items():
        log.warning(
            "The run %s is announcing some versions. If it has died, the first run after %s will do so.",
            other,
            f"{lapses:%Y-%m-%d %H:%M} UTC",
        )
    return dict(sorted(newest.items())), repeats


@until_committed
def _record(warehouse: Warehouse, audience: Audience, run: str, stage: Literal["made", "failed"]) -> None:
    with warehouse.locked():
        own = tuple(
            number
            for (to, number), (last, _) in warehouse.state.announcing.items()
            if (to, last.run, last.stage) == (audience, run, "claimed")
        )
        if own:
            warehouse.commit(Commit(datetime.now(UTC), announcing=Announcing(audience, run, stage, own)))


def _with_versions(state: State) -> Iterator[tuple[int, Commit]]:
    """An earlier release, which named no author, announced its own versions and kept no record of that."""
    since_upgrade = dropwhile(lambda numbered: numbered[1].by is None, enumerate(state.commits, 1))
    return ((number, commit) for number, commit in since_upgrade if commit.versions)
