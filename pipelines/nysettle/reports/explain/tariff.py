"""Where the tariff has each charge and price rule, and each charge in a sentence."""

_B, _J, _M = "Services Tariff Attachment B", "OATT Attachment J", "OATT Attachment M"

SECTIONS = {
    "lbmp": f"{_B}, II.2.2 and II.2.1.2; {_J}, II.2.1.2",
    "tuc": f"{_B}, II.2.2; {_J}, II.2.2",
    "replacement": f"{_B}, III.2.6; {_J}, III.4-5",
    "curtailment_guarantee": f"{_B}, III.2.7",
    "tcc": f"{_B}, V",
    "outage": f"{_M}, 2C.8",
    "congestion_rent": f"{_B}, V",
    "residual": f"{_B}, II.1.2",
}

IN_WORDS = {
    "lbmp": "The net MW bought, at each part of the location's price. A sale is negative.",
    "tuc": "The MW transmitted, at the loss and congestion parts of the POW's price less the POI's.",
    "replacement": "The MW that the supplier fell short by, at the POI's price. "
    "`other` is the penalty on a customer outside the Services Tariff: max(1.5 × LBMP, $100) − LBMP.",
    "curtailment_guarantee": "The MW curtailed, at `other`: max(bid, 0) − LBMP. Only a net payment counts.",
    "tcc": "The holder is paid its MW, at the congestion part of the POW's price less the POI's.",
    "outage": "The owner pays what the expansion's TCCs are paid, less the worth of its partial outage TCCs.",
    "congestion_rent": "The hour's excess congestion rent, or its shortfall, is shared among the owners by rent share.",
    "residual": "What the ISO is left with in the hour is handed back by MWh withdrawn. "
    "This is a reading: the tariff leaves it to Rate Schedule 1.",
}

PRICE_RULES = {
    "posted": "posted by NYISO",
    "bus": f"computed at the bus ({_B}, I)",
    "external": f"computed from the ties ({_B}, I)",
    "zone": f"weighted over the zone's buses ({_B}, I)",
    "scarcity_a": f"scarcity rule A ({_J}, I.A.2)",
    "scarcity_b": f"scarcity rule B ({_J}, I.A.2)",
    "proxy_rtc": f"the RTC price at a proxy bus ({_J}, I.E)",
    "proxy_non_competitive": f"bounded at a non-competitive proxy bus ({_J}, I.E)",
}
