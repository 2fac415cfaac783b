"""The types of right in a TCCs table, of which some take up capacity without being TCCs."""

import polars as pl

from nysettle.tariff.revisions import M, Rule

HELD_BACK = "held_back"
NOT_TCCS = ("grandfathered_right", "etcnl", HELD_BACK)
"""A Grandfathered Right, ETCNL that is not converted (Attachment M 1, 5.1), and capacity that LIPA keeps (19.8.3.4)."""
WHY_UNPAID = "A Grandfathered Right, unconverted ETCNL or capacity held back is no TCC, and earns no congestion rent."
UNPAID = Rule(
    name="unpaid_rights",
    section=f"{M}, 1 and 5.1",
    sentence=WHY_UNPAID,
    about=("unpaid_rights",),
    revision=1,
)
_SPELLINGS = {name.replace("_", "") + plural: name for name in NOT_TCCS for plural in ("", "s")}


def type_of_right() -> pl.Expr:
    """A right's type as the settings spell it.

    >>> rights = pl.DataFrame({"type": [" Original  Residual", "Grandfathered Rights"]})
    >>> rights.select(type_of_right())["type"].to_list()
    ['original_residual', 'grandfathered_right']
    """
    typed = pl.col("type").str.to_lowercase()
    no_tcc = typed.str.replace_all("[^a-z0-9]", "").replace_strict(_SPELLINGS, default=None, return_dtype=pl.String)
    return pl.coalesce(no_tcc, typed.str.strip_chars().str.replace_all(r"[\s-]+", "_"))


def is_tcc() -> pl.Expr:
    """True for a row that is paid, as one with no type or an unknown one is. The SQL macro `is_tcc` says the same."""
    return ~type_of_right().is_in(NOT_TCCS).fill_null(False)
