"""The open refused files that might have changed a study of day-ahead prices."""

from collections.abc import Sequence
from datetime import date

from nysettle.warehouse.store import Warehouse
from nysettle.workflows.status import refused_notes

_PRICES = {
    *("day_ahead_prices", "reference_prices", "shadow_prices", "delivery_factors", "shift_factors"),
    *("load_weights", "tie_weights"),
}
_AUCTIONS = ("nyiso_tcc_nodal_prices", "nyiso_tcc_awards")


def refused_prices(warehouse: Warehouse, days: Sequence[date], *, auctions: bool = True) -> list[str]:
    tables = {
        refusal.table
        for refusal in warehouse.state.refusals.open.values()
        if refusal.table in _PRICES
        and (refusal.unknown or any(c.first_day <= days[-1] and c.last_day >= days[0] for c in refusal.claims))
    }
    return refused_notes(warehouse, tables.union(_AUCTIONS * auctions))
