"""A trader's blotter of virtuals, as it is read. It is stored as schedules and positions."""

from nysettle_schemas.base import Keys, Moment, Ptid, Quantity, choice, field, location, quantity
from nysettle_schemas.timing import HOUR_BEGINNING, Hourly


class Blotter(Hourly):
    """Cleared virtual bids. The rows for one location, side and hour are bid segments, and add up."""

    participant: str = field("Whose bid it is. Default: the setting `participant`.", optional=True)
    ptid: Ptid = location("Where it cleared.")
    side: str = field("`supply` or `load`. Without it, the quantity's sign says which.", optional=True)
    market: str = choice("Day-ahead or hour-ahead. Default `DA`.", "DA", "HA", optional=True)
    hour_beginning: Moment = field(HOUR_BEGINNING)
    scheduled_mwh: Quantity = quantity("MWh cleared.")

    class Config:
        name = "blotter"
        metadata = {"keys": Keys("hour", ("participant", "ptid", "side", "market"))}
