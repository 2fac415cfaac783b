"""The open refused files that might have changed a study of day-ahead prices."""

from collections.abc import Sequence
from datetime import date

from nysettle.tariff.prices.rules import DAY_AHEAD_TABLES
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.status import refused_notes

_AUCTIONS = ("nyiso_tcc_nodal_prices", "nyiso_tcc_awards")


def refused_prices(warehouse: Warehouse, days: Sequence[date], *, auctions: bool = True) -> list[str]:
    tables = {
        refusal.table
        for refusal in warehouse.state.refusals.open.values()
        if refusal.table in DAY_AHEAD_TABLES
        and (refusal.unknown or any(c.first_day <= days[-1] and c.last_day >= days[0] for c in refusal.claims))
    }
    return refused_notes(warehouse, tables.union(_AUCTIONS * auctions))
