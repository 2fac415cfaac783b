"""What a regulating generator is paid for moving, and charged for following badly."""

import polars as pl

from nysettle.market.clock import hour_of
from nysettle.market.exact import MW, shown, wide
from nysettle.tariff.declarations import POSITION_HOUR, RT, charge
from nysettle.tariff.pools import REGULATION
from nysettle.tariff.prices.ancillary import AncillaryPrices
from nysettle.tariff.quantities.awards import Awards
from nysettle.tariff.revisions import CURRENT, MST
from nysettle.tariff.segments import LINE, Segments, term

_K = pl.col("performance_index")
_EXTRA = (pl.col("award_mw") - pl.col("day_ahead_mw")).clip(lower_bound=0)


def _movement_needs(awards: Awards) -> pl.DataFrame:
    return awards.movement.filter(pl.col("movement_mw") * _K > 0).select("entry", market=pl.lit("RT")).unique()


def _movement_rests_on(lines: pl.LazyFrame, regulation_movement: pl.DataFrame) -> dict[str, pl.LazyFrame]:
    rows = regulation_movement.lazy().with_columns(hour_start=hour_of(pl.col("interval_end") - 1))
    return {
        "regulation_movement": lines.join(rows, on=POSITION_HOUR[1:]).select(*POSITION_HOUR, "interval_end"),
        "ancillary_awards": lines.clear().select(POSITION_HOUR),
        "day_ahead_ancillary_prices": lines.clear().select("line", "hour_start"),
    }


@charge(
    "regulation_movement",
    title="Regulation movement",
    section=f"{MST}, 15.3",
    markets=RT,
    grain="hour",
    pool=REGULATION,
    rulebooks=CURRENT,
    revision=1,
    quantity="none",
    zonal_needs=_movement_needs,
    rests_on=_movement_rests_on,
)
def regulation_movement(awards: Awards, ancillary_prices: AncillaryPrices) -> Segments:
    """Each movement row is paid its MW × its performance index × the movement price of its last second."""
    moved = awards.movement.with_columns(estimated=False)
    unmeasured = awards.regulating.filter("unmeasured").with_columns(movement_mw=pl.lit(0, pl.Int64), estimated=True)
    columns = *LINE, "interval_start", "interval_end", "zone_ptid", "movement_mw", "performance_index", "estimated"
    rows = ancillary_prices.movement(pl.concat([moved.select(columns), unmeasured.select(columns)])).with_columns(
        price="other",
        other=wide(-pl.col("movement_mw")) * _K * pl.col("other"),
        priced=pl.col("priced") | (pl.col("movement_mw") * _K == 0),
    )
    words = pl.format("{} MW × {} × {}", shown("movement_mw", 4), shown(_K, 4), shown("price", 2))
    words = pl.when("estimated").then(pl.lit("no movement row")).otherwise(words)
    return Segments(awards.accounts, rows, {"other": 10}, in_words=words)


def _performance_needs(awards: Awards) -> pl.DataFrame:
    poor = awards.regulating.filter(_K < MW)
    bought = poor.filter(pl.col("day_ahead_mw") > 0).select("entry", market=pl.lit("DA"))
    return pl.concat([poor.select("entry", market=pl.lit("RT")), bought]).unique()


@charge(
    "regulation_performance",
    title="Regulation performance charges",
    section=f"{MST}, 15.3",
    markets=RT,
    grain="hour",
    pool=REGULATION,
    rulebooks=CURRENT,
    revision=1,
    quantity="none",
    zonal_needs=_performance_needs,
    rests_on=lambda lines: {"ancillary_awards": lines.select(*POSITION_HOUR, product=pl.lit("regulation"))},
)
def regulation_performance(awards: Awards, ancillary_prices: AncillaryPrices) -> Segments:
    """The RT award, at `other`: 1.1 × (1 − performance index) × the regulation price. That is the real-time price
    for MW above the DA award, and the greater of the two markets' for the rest.
    """
    spans = awards.regulating.with_columns(estimated=pl.col("unmeasured") | pl.col("unanswered"))

    def part(name: str, mw: pl.Expr) -> pl.DataFrame:
        rows = spans.filter(mw > 0, (_K < MW) | pl.col("estimated"))
        return term(rows, name, mw, "zone_ptid", "performance_index", estimated=True)

    rows = pl.concat(
        [
            ancillary_prices.of("regulation", part("above the DA award", _EXTRA), "RT"),
            ancillary_prices.greater_regulation(part("within the DA award", pl.col("award_mw") - _EXTRA)),
        ]
    ).with_columns(other=11 * (MW - _K) * pl.col("other"), priced=pl.col("priced") | (_K == MW))
    return Segments(awards.accounts, rows, {"other": 7}, in_words=pl.format("{}, index {}", "term", shown(_K, 4)))
