"""The transfers that the tariff forbids (Attachment M 1, 2A.3, 2C.7, 6.7, 7)."""

from collections import defaultdict
from datetime import date
from typing import Any

import polars as pl

from nysettle.market.calendar import describe_days
from nysettle.tariff.rights import HELD_BACK, type_of_right

Transfer = dict[str, Any]
"""A row of the transfers table, in the engine's units."""

RESIDUAL = ("original_residual", "residual")
SOLD_DIRECTLY = ("etcnl", *RESIDUAL)
_NEVER = {
    "rcrr": "an RCRR TCC, which may be sold only at auction (Attachment M 6.7). Offer it there.",
    "temporary_incremental": "a temporary award, which may not be transferred (Attachment M 2C.7). Wait for the final.",
    HELD_BACK: "capacity that is held back, which is not a TCC and cannot be sold (OATT 19.8.3.4).",
    "grandfathered_right": "a Grandfathered Right, which is not a TCC and cannot be sold (Attachment M 1, 7).",
}


class ForbiddenError(Exception):
    """Why one transfer cannot be made. The caller names its file and row."""


def kind_of(transfer: Transfer, type_: str | None, last_day: date) -> str:
    """The transfer's kind, if a right of this type may be transferred so."""
    tcc, kind = transfer["tcc"], transfer["kind"] or ("direct_sale" if type_ in SOLD_DIRECTLY else "secondary")
    if type_ in _NEVER:
        raise ForbiddenError(f"{tcc} is {_NEVER[type_]}")
    if kind == "reassignment" and type_ != "fixed_price":
        raise ForbiddenError(f"{tcc} is not of type fixed_price, so it does not follow load (Attachment M 2A.3).")
    if kind == "secondary" and type_ in SOLD_DIRECTLY:
        raise ForbiddenError(f"{tcc} may be sold only directly or at auction (Attachment M 1). Write direct_sale.")
    if kind == "direct_sale" and type_ not in (None, *SOLD_DIRECTLY, "grandfathered", "grandfathered_tcc"):
        raise ForbiddenError(
            f"{tcc} is of type {type_}, and a direct sale is of ETCNL, an Original Residual TCC or a Grandfathered TCC "
            "(Attachment M 7). Write secondary."
        )
    if kind == "secondary" and type_ == "fixed_price" and (transfer["paid_through"] or date.min) < last_day:
        raise ForbiddenError(
            f"{tcc} is a Fixed Price TCC, which may be sold only for days that are paid for (Attachment M 2A.3), "
            f"and this sale runs to {last_day}. Give paid_through, and an end_date no later than that."
        )
    return kind


class Expansions:
    """On each day, an expansion's TCCs pass to one buyer all together or not at all (2C.7)."""

    def __init__(self) -> None:
        self._held: dict[tuple[Any, ...], tuple[int, pl.DataFrame]] = {}
        self._moved: dict[tuple[Any, ...], dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))

    def note(self, transfer: Transfer, rights: pl.DataFrame, moved: pl.DataFrame, *, whole: bool) -> None:
        """`rights` is the register before the transfer."""
        expansion, type_ = moved.select("expansion", type_of_right()).row(0)
        if expansion is None and type_ != "incremental":
            return
        if not whole:
            raise ForbiddenError(
                f"{transfer['tcc']} is an Incremental TCC, and part of an award may be sold only at auction "
                "(Attachment M 2C.7). Leave mw empty, to transfer all of it."
            )
        deal = (expansion, transfer["seller"], transfer["buyer"], transfer["primary_holder"] is False)
        final = type_of_right().ne_missing("temporary_incremental")
        held = rights.filter(final, pl.col("mw") > 0, pl.col("expansion") == pl.lit(expansion), holder=deal[1])
        self._held.setdefault(deal, (transfer["row"], held))
        self._moved[deal][transfer["tcc"]] |= _days(moved)

    def first_split(self) -> tuple[int, str] | None:
        """The row and the fault of a transfer that leaves some of an expansion's TCCs behind."""
        for deal, (row, held) in self._held.items():
            days = set[int]().union(*self._moved[deal].values())
            for (tcc,), own in held.group_by("tcc", maintain_order=True):
                if left := (_days(own) & days) - self._moved[deal][tcc]:
                    return row, (
                        f"all the Incremental TCCs of {deal[0]} must pass to {deal[2]} together (Attachment M 2C.7), "
                        f"and {tcc} does not on {describe_days(map(date.fromordinal, left))}. Add a row for it."
                    )
        return None


def _days(rows: pl.DataFrame) -> set[int]:
    terms = rows.select("start_date", "end_date").iter_rows()
    return {day for start, end in terms for day in range(start.toordinal(), end.toordinal() + 1)}
