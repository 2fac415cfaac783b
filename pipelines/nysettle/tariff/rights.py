"""The types of right in a TCCs table, of which some take up capacity without being TCCs."""

import polars as pl

HELD_BACK = "held_back"
NOT_TCCS = ("grandfathered_right", "etcnl", HELD_BACK)
"""A Grandfathered Right, ETCNL that is not converted (Attachment M 1, 5.1), and capacity that LIPA keeps (19.8.3.4)."""


def type_of_right() -> pl.Expr:
    """A right's type as the settings spell it, so that `Original Residual` is `original_residual`."""
    return pl.col("type").str.to_lowercase().str.replace_all(r"[\s-]+", "_")
