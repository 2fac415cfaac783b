"""Payments for the three operating reserves, and for regulation capacity."""

import polars as pl

from nysettle.tariff.declarations import BOTH, POSITION_HOUR, Charge, Market, charge
from nysettle.tariff.pools import REGULATION, RESERVES, Pool
from nysettle.tariff.prices.ancillary import AncillaryPrices
from nysettle.tariff.quantities.awards import Awards
from nysettle.tariff.revisions import CURRENT, MST
from nysettle.tariff.segments import Segments, term

_AWARD, _UNANSWERED = pl.col("award_mw"), pl.col("unanswered")


def _product(product: str, title: str, section: str, pool: Pool) -> Charge:
    def zonal_needs(awards: Awards) -> pl.DataFrame:
        own = awards.steps.filter(product=product).select("entry", "market", "unanswered").unique()
        return pl.concat([own.filter(market="DA"), own.filter(~_UNANSWERED).with_columns(market=pl.lit("RT"))])

    def rests_on(lines: pl.LazyFrame) -> dict[str, pl.LazyFrame]:
        own = [
            lines.select(*POSITION_HOUR, market=pl.lit("DA")),
            lines.filter(market="RT").select(*POSITION_HOUR, "market"),
        ]
        return {
            "ancillary_awards": pl.concat(own).with_columns(product=pl.lit(product)),
            "regulation_movement": lines.clear().select(POSITION_HOUR),
        }

    @charge(
        product,
        title=title,
        section=f"{MST}, {section}",
        markets=BOTH,
        grain="hour",
        pool=pool,
        rulebooks=CURRENT,
        revision=1,
        quantity="billed",
        zonal_needs=zonal_needs,
        rests_on=rests_on,
    )
    def payment(awards: Awards, ancillary_prices: AncillaryPrices, market: Market) -> Segments:
        """The generator is paid its DA award at its zone's day-ahead price, and the change to its RT award at the
        real-time price.

        With no RT row all day, which only `--estimate` lets through, there is no change.
        """
        day_ahead = awards.of(product, "DA")
        if market == "DA":
            steps = term(day_ahead, "DA award", -_AWARD, "zone_ptid")
        else:
            guessed = day_ahead.filter(_UNANSWERED).with_columns(estimated=True)
            steps = pl.concat(
                [
                    term(awards.of(product, "RT"), "RT award", -_AWARD, "zone_ptid"),
                    term(day_ahead.filter(~_UNANSWERED), "DA award", _AWARD, "zone_ptid"),
                    term(guessed, "no RT award", pl.lit(0), "zone_ptid", estimated=True),
                ]
            )
        return Segments(awards.accounts, ancillary_prices.of(product, steps, market))

    return payment


spin_10 = _product("spin_10", "10-minute spinning reserve", "15.4", RESERVES)
nonsync_10 = _product("nonsync_10", "10-minute non-synchronized reserve", "15.4", RESERVES)
reserve_30 = _product("reserve_30", "30-minute reserve", "15.4", RESERVES)
regulation = _product("regulation", "Regulation capacity", "15.3", REGULATION)
