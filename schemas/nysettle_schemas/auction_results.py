"""The files that a TCC auction writes. Prices are in $/MW for the whole term; positive money is paid to the ISO."""

from typing import Annotated, TypeAlias

import polars as pl

from nysettle_schemas.base import Day, Factor, Money, Price, Ptid, Quantity, Table, field
from nysettle_schemas.timing import END_DATE, START_DATE

ShadowPrice: TypeAlias = Annotated[pl.Decimal, 18, 6]

_ROUND, _POI, _POW = "The round's name.", "Point of injection.", "Point of withdrawal."
_PRICE = "The path's clearing price: the POW's nodal price less the POI's."
_HOURS = "`all`, `on_peak` or `off_peak`."


class Awards(Table):
    """A row for each winning bid."""

    round: str = field(_ROUND)
    bidder: str = field("Who won.")
    poi: Ptid = field(_POI)
    pow: Ptid = field(_POW)
    mw: pl.Int64 = field("The whole MW awarded.")
    price: Price = field(_PRICE)
    total_usd: Money = field("mw × price.")
    tcc: str = field("Id of the new TCC.")
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    hours: str = field(_HOURS)
    bid_mw: pl.Int64 = field("The MW that it bid for.")
    bid_price: Price = field("The price that it bid.")

    class Config:
        name = "awards"


class Sales(Table):
    """A row for each offer in each round in which it sold."""

    round: str = field(_ROUND)
    seller: str = field("Who sold.")
    poi: Ptid = field(_POI)
    pow: Ptid = field(_POW)
    mw: pl.Int64 = field("The whole MW sold.")
    price: Price = field(_PRICE)
    total_usd: Money = field("−mw × price + adjustment_usd.")
    adjustment_usd: Money = field("On ETCNL and residual TCCs: a negative price waived, or a cut for short revenue.")
    tcc: str = field("The TCCs that were sold, joined by ` + `.")
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    hours: str = field(_HOURS)

    class Config:
        name = "sales"


class NodalPrices(Table):
    """Each point's price in each round, for each term that was bid or offered."""

    round: str = field(_ROUND)
    ptid: Ptid = field("The point.")
    price: Price = field("Its price, relative to the reference bus.")
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    hours: str = field(_HOURS)

    class Config:
        name = "nodal_prices"


class BindingConstraints(Table):
    """The limits that set each round's prices. Flows include the outstanding rights, and are scaled."""

    round: str = field(_ROUND)
    constraint: str = field("The branch or interface.")
    contingency: str = field("The outage after which it binds; empty in the base case.", optional=True)
    flow_mw: Quantity = field("Its flow before the awards are rounded.")
    limit_mw: Quantity = field("Its limit.")
    shadow_price: ShadowPrice = field("What one more MW of limit is worth, in dollars.")
    awarded_flow_mw: Quantity = field("Its flow with the whole-MW awards.")
    start_date: Day = field("First day of the period in which it binds.")
    end_date: Day = field("Last day of that period.")
    hours: str = field(_HOURS)

    class Config:
        name = "constraints"


class Rejected(Table):
    """The bids and offers that took no part, and the parts of offers that could not be sold."""

    file: str = field("The file that holds it.")
    row: pl.Int64 = field("Its row there.")
    round: str = field(_ROUND)
    side: str = field("`bid` or `offer`.")
    participant: str = field("The bidder or seller.")
    poi: Ptid = field(_POI, optional=True)
    pow: Ptid = field(_POW, optional=True)
    mw: str = field("Its MW.", optional=True)
    price: str = field("Its price, or minimum price.", optional=True)
    rule: str = field("The name of the first rule that it broke.")
    reason: str = field("The cause, the fix and the rule's source.")

    class Config:
        name = "rejected"


class Proofs(Table):
    """Each round's proof. Values are at bid prices, less the minimum prices of what was sold."""

    round: str = field(_ROUND)
    scaling_factor: Factor = field("What its bids were multiplied by.")
    bids: pl.Int64 = field("How many valid bids it had.")
    awarded_mw: pl.Int64 = field("The MW awarded.")
    contingencies: pl.Int64 = field("How many contingencies were tested.")
    overloads: pl.Int64 = field("The limits that the scaled whole-MW awards break, by a separate power flow.")
    award_value_usd: Money = field("The value of the whole-MW awards.")
    lp_value_usd: Money = field("The value of the best fractional awards.")
    dual_bound_usd: Money = field("A value that no feasible awards can pass, from the shadow prices alone.")
    gap: Factor = field("The part of the LP's value that whole MW lose.")

    class Config:
        name = "proof"


class Revenue(Table):
    """Where each round's money came from and went. Each round sums to 0.00."""

    round: str = field(_ROUND)
    participant: str = field("A bidder, a seller, a transmission owner, or `UNALLOCATED`.")
    item: str = field("`purchase`, `sale`, `residual_sale` (ETCNL and residual TCCs) or `mw_mile`.")
    total_usd: Money = field("What it pays; negative if it is paid.")

    class Config:
        name = "revenue"


class InterfaceRevenue(Table):
    """The working of the Interface MW-Mile method: each owner's part of each interface."""

    round: str = field(_ROUND)
    interface: str = field("The two zones; `all zones` if no interface earned anything.")
    congestion_usd: Money = field("The congestion bought across it, less that sold.")
    owner: str = field("The transmission owner.")
    mw_mile_share: Factor = field("Its part of the MW-miles in those zones.")
    total_usd: Money = field("What it pays; negative if it is paid.")

    class Config:
        name = "interface_revenue"


class Notices(Table):
    """Award notices: a line for each award and sale, and for each owner's revenue."""

    participant: str = field("To whom it goes.")
    notice: str = field("`buyer`, `seller` or `owner`.")
    round: str = field(_ROUND)
    poi: Ptid = field(_POI, optional=True)
    pow: Ptid = field(_POW, optional=True)
    mw: pl.Int64 = field("The MW bought or sold.", optional=True)
    price: Price = field(_PRICE, optional=True)
    total_usd: Money = field("The line's amount.")
    notice_total_usd: Money = field("The whole notice's amount.")
    notice_date: Day = field("The day of the notice. Dates are empty without `auction_date`.", optional=True)
    dispute_by: Day = field("The last day to dispute it.", optional=True)
    due_date: Day = field("The day by which the notice's amount is paid.", optional=True)
    tcc: str = field("The TCC that was awarded, or those that were sold.", optional=True)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)
    hours: str = field(_HOURS, optional=True)

    class Config:
        name = "notices"


class Overloads(Table):
    """The limits that a set of TCCs breaks."""

    constraint: str = field("The branch or interface.")
    contingency: str = field("The outage after which it is overloaded; empty in the base case.", optional=True)
    flow_mw: Quantity = field("Its flow.")
    limit_mw: Quantity = field("Its limit.")
    excess_mw: Quantity = field("The overload.")
    start_date: Day = field("First day of the overload.")
    end_date: Day = field("Last day of the overload.")
    hours: str = field(_HOURS)
    causes: str = field("The TCCs that load it most, each with the MW that it adds.")

    class Config:
        name = "overloads"


class LosingBids(Table):
    """Each valid bid that did not get all its MW, how far it was from clearing, and what stopped it."""

    round: str = field(_ROUND)
    bidder: str = field("Who bid.")
    poi: Ptid = field(_POI)
    pow: Ptid = field(_POW)
    mw: pl.Int64 = field("The MW that it bid for.")
    bid_price: Price = field("The price that it bid.")
    price: Price = field(_PRICE)
    short_by: Price = field("How far the bid is below that price, in $/MW.")
    awarded_mw: pl.Int64 = field("The MW that it got.")
    reason: str = field("`price`, if it bid less; `marginal`, if exactly that; `whole_mw`, if rounding cut it.")
    constraint: str = field("The limit that adds most to the price; or if none adds, that takes most.", optional=True)
    contingency: str = field("The outage after which that limit binds.", optional=True)
    constraint_price: Price = field("That limit's part of the price.", optional=True)
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    hours: str = field(_HOURS)

    class Config:
        name = "losing_bids"


class ControlSettings(Table):
    """How each regulator and DC line is set in the power flow of a round's scaled awards."""

    round: str = field(_ROUND)
    control: str = field("The regulator's branch, or the DC line.")
    flow_mw: Quantity = field("Its flow in the base case, from its first bus in the network.")
    degrees: ShadowPrice = field("A regulator's angle.", optional=True)
    start_date: Day = field("First day of this setting.")
    end_date: Day = field("Last day of this setting.")
    hours: str = field(_HOURS)

    class Config:
        name = "control_settings"


class Capabilities(Table):
    """What each interface can carry, one at a time, and how much of that the rights leave."""

    interface: str = field("An interface, or two zones that a branch joins.")
    start_date: Day = field("First day of the capability period, as far as it is on sale.")
    end_date: Day = field("Last day of that period.")
    capability_mw: Quantity = field("Its capability with no rights. Empty if nothing limits it.", optional=True)
    available_before_mw: Quantity = field(
        "The least that the outstanding rights leave in any hour. Empty also if they are infeasible.", optional=True
    )
    available_after_mw: Quantity = field("The same for the rights afterwards.", optional=True)
    limited_by: str = field("The limits that bind afterwards.", optional=True)

    class Config:
        name = "interface_capabilities"


class PostedTrades(Table):
    """The awards and sales, as the public sees them. They are `public/awards.csv` and `public/sales.csv`."""

    round: str = field(_ROUND)
    participant: str = field("The buyer's or seller's mask.")
    poi: Ptid = field(_POI)
    pow: Ptid = field(_POW)
    mw: pl.Int64 = field("The whole MW.")
    price: Price = field(_PRICE)
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    hours: str = field(_HOURS)

    class Config:
        name = "posted_trades"


class PostedBids(Table):
    """Every valid bid, to be posted six months after the auction. They are `after-six-months/bids.csv`."""

    round: str = field(_ROUND)
    participant: str = field("The bidder's mask.")
    poi: Ptid = field(_POI)
    pow: Ptid = field(_POW)
    bid_mw: pl.Int64 = field("The MW that it bid for.")
    bid_price: Price = field("The price that it bid.")
    start_date: Day = field(START_DATE)
    end_date: Day = field(END_DATE)
    hours: str = field(_HOURS)

    class Config:
        name = "posted_bids"


class Relief(Table):
    """Each overload before a buy-back, at its worst over the contingencies, and what is left of it."""

    constraint: str = field("The branch or interface.")
    start_date: Day = field("First day of the overload.")
    end_date: Day = field("Last day of the overload.")
    hours: str = field(_HOURS)
    before_mw: Quantity = field("The overload before.")
    after_mw: Quantity = field("The overload that remains.")

    class Config:
        name = "relief"


class Funding(Table):
    """A buy-back's waterfall: each use of money in the tariff's order, and where the money comes from."""

    step: str = field("`ii`, `iii` or `iv`, as in Attachment M 11.")
    use: str = field("What the money is for.")
    owner: str = field("The transmission owner. Empty for the buy-back itself.", optional=True)
    needed_usd: Money = field("What is due.")
    from_revenue_usd: Money = field("The part that the owners' net excess auction revenue pays.")
    from_working_capital_usd: Money = field("The part that the Working Capital Fund pays (v).")
    unfunded_usd: Money = field("The part that nothing pays.")

    class Config:
        name = "funding"


class OwnerFunding(Table):
    """What a buy-back's waterfall means to each transmission owner."""

    owner: str = field("The transmission owner.")
    net_excess_usd: Money = field("Its revenue from the oversale less its past shortfalls, if that is above 0.")
    contributes_usd: Money = field("What the waterfall takes of that.")
    receives_usd: Money = field("What it gets for past and remaining shortfalls.")
    total_usd: Money = field("What it pays; negative if it is paid.")

    class Config:
        name = "owner_funding"


AUCTION_RESULTS: tuple[type[Table], ...] = (
    Awards,
    Sales,
    NodalPrices,
    BindingConstraints,
    Rejected,
    Proofs,
    Revenue,
    InterfaceRevenue,
    Notices,
    LosingBids,
    ControlSettings,
    Capabilities,
    PostedTrades,
    PostedBids,
    Overloads,
    Relief,
    Funding,
    OwnerFunding,
)
