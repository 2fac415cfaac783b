"""Refuses the name of a participant that no input has."""

from collections.abc import Collection, Iterable

from nysettle.market.errors import require_participants
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse

_COLUMNS = {"positions": "participant", "tccs": "holder", "tcc_trades": "holder", "adjustments": "participant"}


def check_participants(warehouse: Warehouse, names: Collection[str], billed: Iterable[str] = ()) -> None:
    """`billed` are those who have lines, which a plugin's table may give."""
    if names:
        resolver = Resolver(warehouse.root, warehouse.state.live_ingests())
        known = (name for table, column in _COLUMNS.items() for name in resolver.counted(table)[column].unique())
        require_participants(names, {*known, *billed})
