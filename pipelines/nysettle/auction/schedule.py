"""The rounds of an auction, their sub-auctions and their scaling factors (Attachment M 8.4, 8.5, 9.1)."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

from nysettle.auction.settings import RoundSettings, Settings
from nysettle.auction.terms import Term
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, NEW_YORK, parse_period
from nysettle.market.errors import NysettleError

SHARE_TOLERANCE = Fraction(1, 10**6)


class ScheduleError(NysettleError):
    """The rounds of `auction.toml` cannot be held as written."""


@dataclass(frozen=True)
class Round:
    """Rounds with one term form a sub-auction. `portion` is the round's part of the capacity; 0 in stage 2."""

    name: str
    stage: int
    term: Term
    factor: Fraction = Fraction(1)
    portion: Fraction = Fraction(0)
    first: bool = False
    """It opens its sub-auction's stage 1."""
    capacity: Fraction = Fraction(1)
    """The share of the free capacity that its sub-auction may sell."""
    opens: datetime | None = None
    closes: datetime | None = None

    @property
    def unsold(self) -> Fraction:
        """The share of the capacity that no earlier round of stage 1 has offered."""
        return self.factor * self.portion


def schedule(settings: Settings) -> list[Round]:
    """The rounds, in the order in which they are held."""
    _check_dates("The auction", Term(settings.start_date, settings.end_date))
    for name, count in Counter(str(each.name) for each in settings.rounds).items():
        if count > 1:
            raise ScheduleError(f"{count} rounds are named {name}. Give each its own name.")
    terms = [
        Term(each.start_date or settings.start_date, each.end_date or settings.end_date, each.hours or settings.hours)
        for each in settings.rounds
    ]
    rounds: dict[str, Round] = {}
    for term in dict.fromkeys(terms):
        places = [place for place, other in enumerate(terms) if other == term]
        _check_dates(f"Round {settings.rounds[places[0]].name}", term)
        for place in range(places[0], places[-1]):
            if terms[place] != term and terms[place].overlaps(term):
                raise ScheduleError(
                    f"Round {settings.rounds[place].name} is held in the middle of the sub-auction for {term}. "
                    "List each sub-auction's rounds together."
                )
        rounds |= {each.name: each for each in _sub_auction(term, [settings.rounds[place] for place in places])}
    ordered = [rounds[str(each.name)] for each in settings.rounds]
    if settings.kind == "reconfiguration" and ordered:
        month = parse_period(f"{terms[0].start_date:%Y-%m}")
        if len(ordered) > 1 or ordered[0].factor != 1 or terms[0][:2] != (month[0], month[-1]):
            raise ScheduleError(
                "A reconfiguration auction is one unscaled round for one calendar month (Attachment M 8.5). "
                "Correct its rounds and dates, or its kind."
            )
    return ordered


def sums_to_one(shares: Iterable[Fraction]) -> bool:
    return abs(sum(shares, Fraction(0)) - 1) <= SHARE_TOLERANCE


def _sub_auction(term: Term, listed: list[RoundSettings]) -> list[Round]:
    stage_1 = [each for each in listed if each.stage == 1]
    if listed[: len(stage_1)] != stage_1:
        raise ScheduleError(f"Stage 1 round {stage_1[-1].name} follows a stage 2 round for {term}. Put it before.")
    shares = [_share(each, "share", alone=len(stage_1) == 1) for each in stage_1]
    if stage_1 and not sums_to_one(shares):
        names = ", ".join(str(each.name) for each in stage_1)
        raise ScheduleError(
            f"The stage 1 shares for {term} (rounds {names}) sum to {float(sum(shares)):g}. Make them sum to 1."
        )
    capacities = {_share(each, "capacity_share") for each in stage_1 if each.capacity_share is not None}
    if len(capacities) > 1:
        raise ScheduleError(f"The rounds for {term} give different values of capacity_share. Give it once.")
    capacity, unsold, rounds = max(capacities, default=Fraction(1)), Fraction(1), []
    for place, each in enumerate(listed):
        opens, closes = _in_new_york(each.opens), _in_new_york(each.closes)
        if opens and closes and closes < opens:
            raise ScheduleError(f"Round {each.name} closes before it opens. Correct one of the two times.")
        if each.stage == 1:
            portion = capacity * shares[place] / sum(shares)
            rounds.append(
                Round(str(each.name), 1, term, unsold / portion, portion, place == 0, capacity, opens, closes)
            )
            unsold -= portion
        elif each.share is not None or each.capacity_share is not None:
            raise ScheduleError(f"Stage 2 round {each.name} has a share. Remove it: only stage 1 is scaled.")
        else:
            rounds.append(Round(str(each.name), 2, term, capacity=capacity, opens=opens, closes=closes))
    return rounds


def _share(settings: RoundSettings, key: str, *, alone: bool = False) -> Fraction:
    share = getattr(settings, key)
    if share is None and alone:
        return Fraction(1)
    if share is None or not share.is_finite() or not SHARE_TOLERANCE <= share <= 1:
        raise ScheduleError(f"Stage 1 round {settings.name} needs a {key} above 0 and at most 1, such as 0.25.")
    # 0.333333 and 0.333334 both mean a third. Otherwise 99 MW over their factor would round down to 32.
    simple = Fraction(share).limit_denominator(100)
    return simple if simple and abs(simple - Fraction(share)) < SHARE_TOLERANCE else Fraction(share)


def _check_dates(subject: str, term: Term) -> None:
    if not FIRST_DAY <= term.start_date <= term.end_date <= LAST_DAY:
        raise ScheduleError(
            f"{subject} runs from {term.start_date} to {term.end_date}. Put the earlier day first, and keep both in "
            f"the years {FIRST_DAY.year} to {LAST_DAY.year}."
        )


def _in_new_york(moment: datetime | None) -> datetime | None:
    return moment.replace(tzinfo=NEW_YORK) if moment and not moment.tzinfo else moment
