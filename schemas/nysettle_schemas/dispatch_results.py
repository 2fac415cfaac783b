"""What `nysettle dispatch` writes. A run in real time adds its rows to those of the day-ahead market."""

import polars as pl

from nysettle_schemas.ancillary import PRODUCTS
from nysettle_schemas.base import Factor, Moment, Money, Price, Ptid, Quantity, Table, choice, field
from nysettle_schemas.timing import HOUR_BEGINNING, INTERVAL_END, INTERVAL_START

_MARKET, _POSITION = "Day-ahead or real-time.", "Id of the position."
_GAP = "The most by which another commitment could be cheaper, as a share of the cost."


class _ByInterval(Table):
    market: str = choice(_MARKET, "DA", "RT")
    interval_start: Moment = field(INTERVAL_START)
    interval_end: Moment = field(INTERVAL_END)


class BusPrices(_ByInterval):
    """The LBMP of each bus and point, in $/MWh, exactly as the settlement's rules compute it."""

    bus: Ptid = field("A bus number, or a PTID of points.csv.")
    lbmp: Price = field("The sum of the three parts, each rounded to the cent.")
    energy: Price = field("The price at the reference bus.")
    loss: Price = field("The loss part.")
    congestion: Price = field("The congestion part, with the tariff's sign.")
    marginal_cost: Quantity = field("What one more MW costs there, before any rounding to the cent.")

    class Config:
        name = "prices"


class ZonePrices(_ByInterval):
    """Each zone's prices. Without zones, the average of all load stands in."""

    zone: str = field("NYISO's name of the zone, or `All load`.")
    lbmp: Price = field("In $/MWh.")
    spin_10: Price = field("10-minute spinning reserve, in $/MW for an hour.")
    nonsync_10: Price = field("10-minute non-synchronized reserve.")
    reserve_30: Price = field("30-minute reserve.")
    regulation: Price = field("Regulation.")

    class Config:
        name = "zone_prices"


class Passes(Table):
    """What each pass made of each unit and transaction. Day-ahead pass 6 and real-time pass 1 bind."""

    market: str = choice(_MARKET, "DA", "RT")
    pass_: pl.Int32 = field("1 to 6 day-ahead, and 1 to 3 in real time.", alias="pass")
    interval_start: Moment = field(INTERVAL_START)
    position: str = field(_POSITION)
    mw: Quantity = field("What it sells or buys. Negative while storage charges.")

    class Config:
        name = "passes"


class DispatchSchedules(_ByInterval):
    """The binding schedule of every position."""

    position: str = field(_POSITION)
    participant: str = field("Who pays or is paid.")
    kind: str = field("Its kind, as in the positions table.")
    mw: Quantity = field("A unit's whole output, a load's whole withdrawal, or a transaction's flow.")
    supplied_mw: Quantity = field("How much of a bilateral its supplier gives.", optional=True)
    on: bool = field("Whether a unit is on.", optional=True)
    committed_by: str = field("Why it is on: a pass, its minimum run, or the real-time commitment.", optional=True)
    stored_mwh: Quantity = field("What storage holds at the end of a day-ahead hour.", optional=True)

    class Config:
        name = "dispatch"


class ReserveAwards(_ByInterval):
    """Regulation and reserves, for each product that a unit offers."""

    position: str = field(_POSITION)
    product: str = choice("What was awarded.", *PRODUCTS)
    mw: Quantity = field("The award.")
    bid_price: Price = field("Its bid, in $/MW for an hour.")

    class Config:
        name = "reserve_awards"


class BindingLimits(_ByInterval):
    """The limits that bind in the pricing pass."""

    constraint: str = field("The branch or interface, and the contingency after which it binds.")
    limit_mw: Quantity = field("Its limit.")
    shadow_price: Price = field("The saving from one more MW on it, in $/MWh.")

    class Config:
        name = "constraints"


class Shortages(_ByInterval):
    """Whatever the binding schedule leaves short or over its limit, and what more the forecast load would."""

    shortage: str = choice(
        "What is short.", "energy", "surplus", "overload", "forecast", "local_rule", "stored_energy", *PRODUCTS
    )
    subject: str = field("The load that is shed, the constraint, the rule, the region or the storage.")
    mw: Quantity = field("By how much. For a rule that counts units, how many; for stored energy, MWh.")

    class Config:
        name = "shortages"


class MarginalOffers(_ByInterval):
    """The offers that the pricing pass takes in part, and which therefore set the prices."""

    position: str = field("The unit or transaction, or the load that is shed.")
    poi: Ptid = field("Where more of it injects.", optional=True)
    pow: Ptid = field("Where more of it withdraws.", optional=True)
    bid_price: Price = field("The price of the step that it is on.")
    opportunity_cost: Price = field("The rest of its LBMP: reserves, ramping or stored energy that it gives up.")

    class Config:
        name = "marginal"


class IntervalTotals(_ByInterval):
    """Each interval's totals, in its binding schedule."""

    mode: str = field("`day_ahead`, `normal`, or a mode of RTD-CAM.")
    load_mw: Quantity = field("The load that is served.")
    generation_mw: Quantity = field("The units' output, less what storage takes.")
    losses_mw: Quantity = field("Lost in the wires.")
    reference_price: Price = field("The price at the reference bus.")

    class Config:
        name = "intervals"


class Mitigations(Table):
    """The bids that step 1C mitigated. Passes 2 to 6 and the guarantee use the mitigated ones."""

    position: str = field(_POSITION)
    hour_beginning: Moment = field(HOUR_BEGINNING)
    bid: str = choice("Which bid.", "energy", "min_gen", "start_up")
    submitted: Price = field("The highest that it bid.")
    mitigated: Price = field("The highest that it is left with.")

    class Config:
        name = "mitigation"


class Steps(Table):
    """Each step of a run, and how good its result is."""

    market: str = choice(_MARKET, "DA", "RT")
    step: str = field("The pass, such as `1A`.")
    does: str = field("What it does.")
    bid_cost_usd: Money = field(
        "The offers that it takes, and the bids to buy that it leaves unmet. For passes 2 and 3, only the starts and "
        "minimum generation that they add. In real time, only the units' offers."
    )
    shortage_usd: Money = field("Its shortages, at their prices.")
    gap: Factor = field(_GAP)

    class Config:
        name = "summary"


class Curtailments(Table):
    """What each step of J III.4 did."""

    step: str = field("The step, from `i` to `vii`.")
    action: str = field("What it does.")
    position: str = field(_POSITION)
    before_mw: Quantity = field("Its MW before the step.")
    after_mw: Quantity = field("Its MW after the step.")
    flow_mw: Quantity = field("The constraint's flow after the step.")
    limit_mw: Quantity = field("The constraint's limit.")

    class Config:
        name = "curtailment"


DISPATCH_RESULTS: tuple[type[Table], ...] = (
    Steps,
    BusPrices,
    ZonePrices,
    Passes,
    DispatchSchedules,
    ReserveAwards,
    BindingLimits,
    Shortages,
    MarginalOffers,
    IntervalTotals,
    Mitigations,
)
