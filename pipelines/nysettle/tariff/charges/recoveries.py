"""Who pays for reserves, regulation and guarantees."""

import polars as pl

from nysettle.tariff.charges.residuals import takers
from nysettle.tariff.declarations import hand_back
from nysettle.tariff.pools import GUARANTEES, REGULATION, RESERVES
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.schedules import exemptions, folded_charge
from nysettle.tariff.revisions import CURRENT
from nysettle.tariff.segments import PARTS_OF_A_LINE

_WITHDRAWING = ("load", "export", "bilateral")


def _liable(book: Book, name: str, kinds: tuple[str, ...]) -> pl.DataFrame:
    exempt = exemptions(book.positions).filter(folded=folded_charge(pl.lit(name)))["entry"]
    liable = book.positions.filter(pl.col("kind").is_in(kinds), ~pl.col("entry").is_in(exempt.implode()))["entry"]
    return takers(book, book.withdrawals.filter(pl.col("entry").is_in(liable.implode())))


@hand_back(
    "reserve_cost",
    title="Cost of reserves",
    section=RESERVES.section,
    pool=RESERVES,
    rulebooks=CURRENT,
    revision=1,
    kinds=_WITHDRAWING,
    weight="MWh",
    nobody="some hours have reserves and no withdrawals to pay for them",
)
def reserve_cost(book: Book) -> pl.DataFrame:
    """The hour's cost of the three reserves is shared by MWh withdrawn."""
    return _liable(book, "reserve_cost", _WITHDRAWING)


@hand_back(
    "regulation_cost",
    title="Cost of regulation",
    section=REGULATION.section,
    pool=REGULATION,
    rulebooks=CURRENT,
    revision=1,
    kinds=("load",),
    weight="MWh",
    nobody="some hours have regulation or deviations, and no load",
)
def regulation_cost(book: Book) -> pl.DataFrame:
    """The hour's cost of regulation and movement, less performance and deviation charges, is shared by MWh of load."""
    return _liable(book, "regulation_cost", ("load",))


@hand_back(
    "uplift",
    title="Uplift",
    section=GUARANTEES.section,
    pool=GUARANTEES,
    money={"DA": PARTS_OF_A_LINE},
    rulebooks=CURRENT,
    revision=1,
    kinds=_WITHDRAWING,
    weight="MWh",
    nobody="the day has guarantees and no withdrawals to pay for them",
)
def uplift(book: Book) -> pl.DataFrame:
    """The day's guarantees are shared by the day's MWh withdrawn."""
    return _liable(book, "uplift", _WITHDRAWING)
