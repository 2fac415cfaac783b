"""The charge on an import or export that failed by its own doing."""

import polars as pl

from nysettle.tariff.declarations import RT, charge
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.transactions import EXPORTS, IMPORTS
from nysettle.tariff.revisions import CURRENT, MST
from nysettle.tariff.segments import Segments, term

_CONGESTION = pl.col("congestion")


@charge(
    "financial_impact",
    title="Financial impact charges",
    section=f"{MST}, 4.5.2.2 and 4.5.3.2",
    markets=RT,
    grain="hour",
    pool=RESIDUAL,
    rulebooks=CURRENT,
    revision=1,
    about=("interval_schedules",),
    kinds=("import", "export", "bilateral"),
    quantity="billed",
    priced_at="path",
)
def financial_impact(book: Book, prices: PriceCurves) -> Segments:
    """The MW that failed, at `other`: max(c, 0) for an import and max(−c, 0) for an export, where c is the congestion
    part at the external bus. A wheel pays for both ends.
    """
    failed = book.transactions.filter(pl.col("failed_mw") > 0).with_columns(
        pl.coalesce("poi", "ptid"), pl.coalesce("pow", "ptid"), imports=IMPORTS, exports=EXPORTS
    )
    steps = term(failed, "failed", pl.col("failed_mw"), "poi", "pow", "imports", "exports")
    parts = {"inward": _CONGESTION.clip(lower_bound=0), "outward": (-_CONGESTION).clip(lower_bound=0)}
    curves = prices.derived(pl.concat([steps["poi"], steps["pow"]]), **parts)
    rows = curves.at_location(steps, "RT", ["inward"], "poi").rename({"priced": "poi_priced"})
    rows = curves.at_location(rows, "RT", ["outward"], "pow").with_columns(
        other=pl.col("inward") * pl.col("imports") + pl.col("outward") * pl.col("exports"),
        priced=pl.col("priced") & pl.col("poi_priced"),
    )
    return Segments(book.accounts, rows)
