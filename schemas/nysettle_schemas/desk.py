"""The trading desk's views, which are defined in `sql/`."""

from nysettle_schemas import published as words
from nysettle_schemas.base import Day, Money, Ptid, Table, choice, field


class Pnl(Table):
    """Each position's profit on each published day. Here, unlike in the charges, a gain is positive."""

    market_day: Day = field(words.MARKET_DAY)
    participant: str = field("Whose position or TCC it is.")
    position: str = field(words.POSITION)
    position_kind: str = choice("What the position is.", *words.LINE_KINDS)
    ptid: Ptid = field("The position's location.", optional=True)
    poi: Ptid = field("Point of injection of a bilateral or TCC.", optional=True)
    pow: Ptid = field("Point of withdrawal of a bilateral or TCC.", optional=True)
    settled_usd: Money = field("Minus the position's lines: what the ISO pays for it.")
    cost_usd: Money = field(
        "The day's share of a TCC's cost, and 0 for other kinds; empty with no trade on record.", optional=True
    )
    pnl_usd: Money = field("Settled less cost; empty for a TCC with no trade on record.", optional=True)

    class Config:
        name = "pnl"
