"""The files of a TCC auction's folder. They are read when it clears, and never stored in the warehouse."""

from typing import Annotated, Any, TypeAlias

import polars as pl

from nysettle_schemas.auction_results import AUCTION_RESULTS
from nysettle_schemas.base import (
    MAX_QUANTITY,
    Day,
    Factor,
    Moment,
    Money,
    Ptid,
    Quantity,
    Table,
    choice,
    field,
    location,
    number,
    quantity,
)
from nysettle_schemas.timing import END_DATE, START_DATE, Dated

# Wide enough to show a price or a quantity as it was written, so that its rule can judge it.
AsWritten: TypeAlias = Annotated[pl.Decimal, 28, 10]

_POI, _POW = "Point of injection.", "Point of withdrawal."
_ROUND = "The round's name. An auction of one round needs none."
_BRANCH = "The branch, as `4-5`, or `4-5#2` for a second circuit. Or give from_bus and to_bus."
_CIRCUIT = "Which of the parallel branches, in the case's order. Default 1."
_SUBMITTED = "When the ISO received the submission. Only the last valid one counts."
_SUBMISSION = "Id of the submission, to tell apart two with one time stamp."


def _hours() -> Any:
    return choice("Its hours. Default: the round's.", "all", "on_peak", "off_peak", optional=True)


class Bids(Table):
    """Bids to buy TCCs. A bid that breaks a rule is rejected, and the rest still clear."""

    round: str = field(_ROUND, optional=True)
    bidder: str = field("Who bids.")
    poi: Ptid = location(_POI, optional=True)
    pow: Ptid = location(_POW, optional=True)
    mw: AsWritten = field("The most MW wanted.", optional=True)
    price: AsWritten = field("The most it will pay, in $/MW for the whole term. It may be negative.", optional=True)
    start_date: Day = field(f"{START_DATE} Default: the round's.", optional=True)
    end_date: Day = field(f"{END_DATE} Default: the round's.", optional=True)
    hours: str = _hours()
    submitted_at: Moment = field(_SUBMITTED, optional=True)
    submission: str = field(_SUBMISSION, optional=True)

    class Config:
        name = "bids"


class Offers(Table):
    """Offers to sell TCCs. A stage 1 offer names the stage's first round."""

    round: str = field(_ROUND, optional=True)
    seller: str = field("Who sells.")
    poi: Ptid = location(_POI, optional=True)
    pow: Ptid = location(_POW, optional=True)
    mw: AsWritten = field("The MW offered.", optional=True)
    tcc: str = field("The TCC to sell. Default: any holding on the path, new awards included.", optional=True)
    min_price: AsWritten = field("The least it will take, in $/MW. Default: any price.", optional=True)
    start_date: Day = field(f"{START_DATE} Default: the round's.", optional=True)
    end_date: Day = field(f"{END_DATE} Default: the round's.", optional=True)
    hours: str = _hours()
    submitted_at: Moment = field(_SUBMITTED, optional=True)
    submission: str = field(_SUBMISSION, optional=True)

    class Config:
        name = "offers"


class AuctionPoints(Table):
    """The buses behind each PTID. A zone has a row for each of its load buses."""

    ptid: Ptid = location("The point.")
    bus: Ptid = field("Number of a bus in the case.")
    weight: Factor = number("The bus's share. A point's weights sum to 1.", 0, 1)
    zone: str = field("The zone in which the bus lies, for the MW-mile method.", optional=True)
    group: str = field("A prohibited group: no bid may join two of its points.", optional=True)

    class Config:
        name = "points"


class Contingencies(Table):
    """The outages to secure against. Rows with one name are lost together."""

    contingency: str = field("Its name. Default: the branch's.", optional=True)
    branch: str = field(_BRANCH, optional=True)
    from_bus: Ptid = field("One end of the branch.", optional=True)
    to_bus: Ptid = field("Its other end.", optional=True)
    circuit: Ptid = field(_CIRCUIT, optional=True)

    class Config:
        name = "contingencies"


class Interfaces(Table):
    """Limits on sums of branch flows, with a row for each branch. Flow counts in the direction written."""

    interface: str = field("Its name.")
    branch: str = field(_BRANCH, optional=True)
    from_bus: Ptid = field("The end at which flow enters.", optional=True)
    to_bus: Ptid = field("The end at which it leaves.", optional=True)
    circuit: Ptid = field(_CIRCUIT, optional=True)
    limit_mw: Quantity = quantity("The limit, the same on each of its rows.", signed=False)
    reverse_limit_mw: Quantity = quantity("The limit the other way. Default: none.", optional=True, signed=False)

    class Config:
        name = "interfaces"


class Ratings(Dated):
    """Seasonal ratings, which replace a branch's or an interface's own between two dates."""

    constraint: str = field("A branch, such as `4-5`, or an interface.")
    limit_mw: Quantity = quantity("Its limit in the base case. 0 lets nothing flow.", signed=False)
    emergency_limit_mw: Quantity = quantity(
        "A branch's limit after a contingency. Empty or 0 is limit_mw.", optional=True, signed=False
    )
    reverse_limit_mw: Quantity = quantity(
        "An interface's limit the other way. Default: unchanged.", optional=True, signed=False
    )
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)

    class Config:
        name = "ratings"


class Regulators(Dated):
    """Phase-angle regulators. On days without a row, a regulator is held at zero angle."""

    branch: str = field(_BRANCH, optional=True)
    from_bus: Ptid = field("The end at which flow counts as entering.", optional=True)
    to_bus: Ptid = field("Its other end.", optional=True)
    circuit: Ptid = field(_CIRCUIT, optional=True)
    min_degrees: Quantity = number("Its least angle. A positive angle holds flow back.", -180, 180, optional=True)
    max_degrees: Quantity = number("Its greatest angle.", -180, 180, optional=True)
    scheduled_mw: Quantity = quantity("The flow that it must hold. Default: set for the best result.", optional=True)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "regulators"


class DcLines(Dated):
    """DC lines, without losses. On days without a row, a line carries nothing."""

    line: str = field("Its name. Default: `DC 4-5`, from its buses.", optional=True)
    from_bus: Ptid = field("The bus at which flow counts as entering.")
    to_bus: Ptid = field("The bus at which it leaves.")
    min_mw: Quantity = quantity("Its least flow, negative if it can run backwards. Default 0.", optional=True)
    max_mw: Quantity = quantity("Its greatest flow.", optional=True)
    scheduled_mw: Quantity = quantity("The flow that it must hold. Default: set for the best result.", optional=True)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "dc_lines"


class ParallelFlows(Dated):
    """Uncompensated flows through the network, which take up capacity and are nobody's right."""

    flow: str = field("Its name.")
    poi: Ptid = location("Where it enters.")
    pow: Ptid = location("Where it leaves.")
    mw: Quantity = quantity("Its size.", signed=False)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)
    hours: str = choice("Its hours. Default `all`.", "all", "on_peak", "off_peak", optional=True)

    class Config:
        name = "parallel_flows"


class Oversale(Table):
    """What each transmission owner gained and lost by an oversale, for `auction buy-back`."""

    owner: str = field("The transmission owner.")
    auction_revenue_usd: Money = number("The auction revenue that the oversale brought it.", 0, 10**13)
    past_shortfall_usd: Money = number("The rent shortfalls from the oversale that it has funded.", 0, 10**13)
    remaining_shortfall_usd: Money = number("Its part of those that remain after the buy-back.", 0, 10**13)

    class Config:
        name = "oversale"


class CreditLimits(Table):
    """Who may take part, and the most that each may bid."""

    participant: str = field("A registered bidder or seller.")
    credit_limit_usd: Money = number("The limit on its bids and its awards so far.", 0, 10**13)

    class Config:
        name = "credit"


class MwMiles(Table):
    """Each transmission owner's circuits in each zone, as rating × length."""

    zone: str = field("A zone of the points table.")
    owner: str = field("The transmission owner.")
    mw_miles: Quantity = number("Σ MW × miles of its circuits there.", 0, 100 * MAX_QUANTITY)

    class Config:
        name = "mw_miles"


class InterfaceShares(Table):
    """Contractual shares that replace MW-miles when congestion rent is shared, as between Con Edison and LIPA."""

    from_zone: str = field("The zone on one side.")
    to_zone: str = field("The zone on the other.")
    owner: str = field("The transmission owner.")
    share: Factor = number("Its share. An interface's shares sum to 1.", 0, 1)

    class Config:
        name = "interface_shares"


class DirectSales(Table):
    """Residual TCCs that an owner sold directly. They bear their part when revenue is short."""

    owner: str = field("The transmission owner that sold them.")
    poi: Ptid = location(_POI)
    pow: Ptid = location(_POW)
    mw: Quantity = quantity("The MW sold.", signed=False)

    class Config:
        name = "direct_sales"


AUCTION_INPUTS: tuple[type[Table], ...] = (
    Bids,
    Offers,
    AuctionPoints,
    Contingencies,
    Interfaces,
    Ratings,
    Regulators,
    DcLines,
    ParallelFlows,
    CreditLimits,
    MwMiles,
    InterfaceShares,
    DirectSales,
)
AUCTION_TABLES: tuple[type[Table], ...] = (*AUCTION_INPUTS, Oversale, *AUCTION_RESULTS)
