"""Ancillary prices that NYISO's market cannot give. They are stored as posted, with a warning."""

import polars as pl

from nysettle.ingest.faults import describe, faults

_SPIN, _NONSYNC, _THIRTY, _REGULATION = map(pl.col, ("spin_10", "nonsync_10", "reserve_30", "regulation"))
_FIX = "Check that the columns are in NYISO's order, or download the file again."


def odd_ancillary_prices(rows: pl.DataFrame) -> dict[int, str]:
    """By file. A better reserve can stand in for a lesser one, and regulation is bought for the whole state."""
    moment = ["file", "hour_beginning" if "hour_beginning" in rows else "interval_end"]
    out_of_order = rows.filter((_SPIN < _NONSYNC) | (_NONSYNC < _THIRTY))
    zonal = rows.filter(_REGULATION.first().over(moment) != _REGULATION)
    found = (
        faults(
            out_of_order, "", f"its prices do not fall from spinning to non-synchronized to 30-minute reserve. {_FIX}"
        ),
        faults(zonal, "regulation", f"its price differs from another zone's at that time. {_FIX}"),
    )
    return describe(pl.concat(found))
