"""Where each charge's money goes in market scope. Every pool closes by itself, in each hour and market."""

from dataclasses import dataclass
from typing import Literal

from nysettle.tariff.revisions import CURRENT, B, Rule

Grain = Literal["hour", "day"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Pool(Rule):
    """It bears on a day in market scope, if one of its charges does."""

    grain: Grain | None = "hour"
    """That of its charges and hand-backs. The ISO's pool takes either."""


RESIDUAL = Pool(
    name="residual_pool",
    section=f"{B}, II.1.2 and V",
    sentence="What the ISO is left with is split in whole cents, by largest remainder.",
    revision=1,
)
RESERVES = Pool(
    name="reserve_pool",
    section="OATT Rate Schedule 5",
    sentence="The cost of the three reserves is recovered from withdrawals.",
    rulebooks=CURRENT,
    revision=1,
)
REGULATION = Pool(
    name="regulation_pool",
    section="OATT Rate Schedule 3",
    sentence="The cost of regulation, less deviation and performance charges, is recovered from loads.",
    rulebooks=CURRENT,
    revision=1,
)
GUARANTEES = Pool(
    name="guarantee_pool",
    section="OATT Rate Schedule 1",
    sentence="A day's guarantees are recovered from its withdrawals.",
    grain="day",
    rulebooks=CURRENT,
    revision=1,
)
ISO = Pool(
    name="iso_pool",
    section="a reading, since the tariff texts do not close such a charge",
    sentence="The ISO takes the other side, as one line of the same charge.",
    grain=None,
    revision=1,
)
