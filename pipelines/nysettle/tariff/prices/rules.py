"""The price rules, each with its revision."""

from nysettle.tariff.revisions import B, J, Rule

PRICE_TABLES = (
    *("day_ahead_prices", "real_time_prices", "reference_prices", "delivery_factors", "shadow_prices"),
    *("shift_factors", "load_weights", "tie_weights", "scarcity_calls", "scr_offers", "rtc_prices", "locations"),
)
DISPATCH_TABLES, WEIGHT_TABLES = ("reference_prices", "shadow_prices"), ("load_weights", "tie_weights")
"""Without one of these no price is computed, and no day of whole posted prices is refused."""
DAY_AHEAD_TABLES = ("day_ahead_prices", *DISPATCH_TABLES, "delivery_factors", "shift_factors", *WEIGHT_TABLES)
"""Those whose figures make a day-ahead price."""

ANCILLARY_TABLES = ("day_ahead_ancillary_prices", "real_time_ancillary_prices")

POSTED = Rule(
    name="posted_prices",
    section=f"{B}, I",
    sentence="A posted LBMP is split into energy, loss and congestion, with the tariff's sign.",
    about=("day_ahead_prices", "real_time_prices"),
    revision=1,
)
BUSES = Rule(
    name="bus_prices",
    section=f"{B}, I",
    sentence="A bus's price is computed from the reference price, its delivery factor and the shadow prices.",
    about=("reference_prices",),
    revision=1,
)
ZONES = Rule(
    name="zone_prices",
    section=f"{B}, I",
    sentence="A zone's price is the load-weighted average of its buses' prices.",
    about=("load_weights",),
    revision=1,
)
SCARCITY = Rule(
    name="scarcity_prices",
    section=f"{J}, I.A.2",
    sentence="A call on demand response can raise computed real-time prices.",
    about=("scarcity_calls",),
    revision=1,
)
PROXY = Rule(
    name="proxy_prices",
    section=f"{J}, I.E",
    sentence="A proxy bus takes the RTC price in an hour when a limit bound.",
    about=("rtc_prices",),
    revision=1,
)
HOURLY = Rule(
    name="hourly_prices",
    section=f"{B}, II.2.1.2",
    sentence="An hourly price is the average of its intervals' prices, weighted by seconds.",
    about=(*POSTED.about, *BUSES.about),
    revision=1,
)

PRICE_RULE_WORDS = {
    "posted": "posted by NYISO",
    "bus": f"computed at the bus ({BUSES.section})",
    "external": f"computed from the ties ({BUSES.section})",
    "zone": f"weighted over the zone's buses ({ZONES.section})",
    "scarcity_a": f"scarcity rule A ({SCARCITY.section})",
    "scarcity_b": f"scarcity rule B ({SCARCITY.section})",
    "proxy_rtc": f"the RTC price at a proxy bus ({PROXY.section})",
    "proxy_non_competitive": f"bounded at a non-competitive proxy bus ({PROXY.section})",
}
"""For each value of a price's `price_rule`."""
