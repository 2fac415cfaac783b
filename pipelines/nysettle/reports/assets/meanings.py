"""How each figure is defined, for the page and for an export's sheet of columns."""

from nysettle_schemas import published as words

_WHO = {"participant": words.PARTICIPANT, "position": "The position.", "position_kind": "What the position is."}
_DA_MWH = "The MWh of its day-ahead energy lines; for a bilateral, of its transmission usage."
_RT_MWH = "The MWh of its real-time energy lines: what happened, less the day-ahead schedule."
_IMBALANCE = (
    "What straying from the day-ahead schedule cost: its real-time energy dollars, less the same MWh at each hour's "
    "day-ahead price. For a virtual position, that is its loss before fees."
)
_CAP = (
    "Output above the cap, which was not paid, at the real-time price of its bus at each moment. Each hour is rounded "
    "once. It is in no line, and so in no total."
)
_DEVIATION = "The `deviation` charge, which only the current rulebook has."

ASSETS = {
    **_WHO,
    "resource": "What a generator is, if the positions table says.",
    "location": "Where it is priced. Empty for a bilateral.",
    "zone": "Its zone, from the positions or the locations table.",
    "mwh": "The energy that it bought from the ISO, or sold to it if negative. That is net of its bilaterals. For "
    "storage, only the hours of a net sale; for a virtual position, only day-ahead; for a bilateral, its flow.",
    "bilateral_mwh": "What bilaterals brought to a load, or took from a generator if negative. With its energy lines, "
    "that makes up its meter, after any cap.",
    "total_usd": "All of its lines, of every charge. Positive is paid to the ISO.",
    "realised_price": "The energy dollars of those MWh in both markets, for each MWh. For a bilateral, transmission "
    "usage for each MWh.",
    "zone_price": "What the same MWh would have come to at its zone's hourly prices, in the same hours and markets.",
    "zone_average_price": "The plain average of its zone's day-ahead price, over the position's days.",
    "bus_average_price": "The plain average of the day-ahead price at its own location, over the same days.",
    "charging_mwh": "What storage bought, in the hours of a net purchase.",
    "charging_price": "What storage paid for each of those MWh.",
    "da_mwh": _DA_MWH,
    "da_usd": "The dollars of those day-ahead lines.",
    "rt_mwh": _RT_MWH,
    "rt_usd": "The dollars of those real-time lines.",
    "day_ahead_cost_usd": "What trading day-ahead cost: its day-ahead energy dollars, less the same MWh at each "
    "hour's average real-time price. Negative is a gain.",
    "imbalance_cost_usd": _IMBALANCE,
    "cap_mwh": "A generator's output above its cap, in the hours in which that is known.",
    "cap_usd": _CAP,
    "cap_unknown_hours": "The hours that the cap's figures leave out, on days with base points: those with a gap in "
    "the meter, with no operating limit, or settled under a rule for the cap that has since been revised.",
    "deviation_usd": _DEVIATION,
    "estimated": "True if any of its lines is estimated.",
}
ASSET_CHARGES = {**_WHO, "charge": words.CHARGE, "billed_mwh": words.BILLED_MWH, "total_usd": words.TOTAL_USD}
WORST_HOURS = {
    **_WHO,
    "hour_start": words.HOUR_START,
    "cost_usd": "Imbalance, cap and deviation together, as far as each is known. A position's three costliest hours "
    "are listed. Of equal ones, those with the highest bill come first.",
    "imbalance_cost_usd": _IMBALANCE,
    "cap_usd": _CAP,
    "deviation_usd": _DEVIATION,
    "da_mwh": _DA_MWH,
    "rt_mwh": _RT_MWH,
    "total_usd": "All of its lines for that hour. Positive is paid to the ISO.",
    "explain": "The command that shows the hour's arithmetic.",
}
MEANINGS = {"assets": ASSETS, "asset_charges": ASSET_CHARGES, "worst_hours": WORST_HOURS}
