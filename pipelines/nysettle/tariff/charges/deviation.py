"""The charge on a generator that strays from its base points."""

import polars as pl

from nysettle.tariff.declarations import RT, charge
from nysettle.tariff.pools import REGULATION
from nysettle.tariff.prices.ancillary import AncillaryPrices
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.capping import BAND, BASE_POINT, STEERED
from nysettle.tariff.revisions import CURRENT, MST
from nysettle.tariff.segments import Segments, term

_INTERMITTENT, _ACTUAL = pl.col("resource").is_in(["wind", "solar"]), pl.col("actual_mw")
_FLOOR = pl.when(~_INTERMITTENT & (BASE_POINT != 0)).then(pl.coalesce("penalty_limit_mw", BASE_POINT - BAND))
_DEVIATION = pl.when(STEERED & pl.col("agc_mw").is_null()).then(
    pl.when(_INTERMITTENT).then(_ACTUAL - BASE_POINT - BAND).otherwise(_FLOOR - _ACTUAL)
)
"""Of a step of `Book.output`. It counts where it is above 0."""


def _zonal_needs(book: Book) -> pl.DataFrame:
    straying = book.output.select(pl.col("entry").filter(_DEVIATION > 0).unique())
    return straying.join(pl.DataFrame({"market": ["DA", "RT"]}), how="cross")


@charge(
    "deviation",
    title="Deviation charges",
    section=f"{MST}, 15.3A",
    markets=RT,
    grain="hour",
    pool=REGULATION,
    rulebooks=CURRENT,
    revision=1,
    about=("base_points",),
    kinds=("generator",),
    quantity="billed",
    zonal_needs=_zonal_needs,
    rests_on=lambda lines: {"book": lines.with_columns(measured=True)},
)
def deviation(book: Book, ancillary_prices: AncillaryPrices) -> Segments:
    """The MW below a thermal or storage unit's floor, or above a wind or solar plant's base point and band, at
    `other`: the greater of the day-ahead and real-time regulation prices.

    NYISO's own floor lags a rising base point. Without it, the base point less the band is only an estimate.
    """
    rows = book.output.filter(_DEVIATION > 0)
    rows = rows.with_columns(
        book.positions["zone_ptid"].gather(rows["entry"]),
        estimated=pl.col("estimated") | (~_INTERMITTENT & pl.col("penalty_limit_mw").is_null()),
    )
    name = pl.when(_INTERMITTENT).then(pl.lit("above the band")).otherwise(pl.lit("below the floor"))
    steps = term(rows, name, _DEVIATION, "zone_ptid", estimated=True)
    return Segments(book.accounts, ancillary_prices.greater_regulation(steps))
