"""The headings that need no set-up. Case, spacing and punctuation never count."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import polars as pl

from nysettle.market.calendar import TIME_ZONE
from nysettle_schemas.base import CURRENT, Column, Table

# What a column can be, besides one of its model's.
START, END, STAMP = "@start", "@end", "@stamp"
"""A stamp may be either a start or an end."""
DATE, END_DATE, ZONE, UNIT = "@date", "@end_date", "@time_zone", "@unit"
DST = "@dst"
"""A flag that differs between autumn's two 01:00 hours."""
YEAR, MONTH, MINUTE, HALF, WITHIN, LENGTH = "@year", "@month", "@minute", "@half", "@within", "@length"
"""Parts of a time. `HALF` is AM or PM, and `WITHIN` numbers the intervals of an hour."""
SIDE, STATUS, PRODUCT, DEAL, CHANNEL = "@side", "@status", "@product", "@deal", "@channel"
"""Qualifiers, which reverse a row, void it or tell it from another."""
SERIES = "@series_"
"""With its place after it, a column of a statement that may hold positions."""
TAG = "@tag"
"""With its place and the tag's name after it, a column such as tag_book."""
DESCRIBES = "@describes"
"""With its place after it, a column of a blotter that is known to bear on nothing."""
LAST_HOUR = "@last_hour"
"""Beside a blotter's numbered hour, the last of a block that starts with it."""
PRICE = "@price"
"""What a list of TCCs says that each cost."""
CLOCKS = (START, END, STAMP)
MONTHS = ("month", "billingmonth", "effectivemonth")
TIMES = ("hour_beginning", "interval_start", "interval_end")

EXACT, ALIAS, LOOSE = range(3)
"""How surely a heading names its column. The surest wins."""
SPARE = 99
"""The rank of a part or a qualifier: a column that is not the table's, and bears on its rows."""
UNITS = {"mwh": "MWh", "mwhr": "MWh", "kwh": "kWh", "wh": "Wh", "mw": "MW", "kw": "kW", "w": "W", "watts": "W"}
ANY_UNIT = re.compile(r"(?<![a-z])([kmg]?(?:wh?r?|varh?|vah?)|watts)(?![a-z])", re.IGNORECASE)
PERCENT = "%"
LAST_NUMBER = r"([0-9]+)\s*$"
_MONEY = ("usd", "usdmwh", "usdpermwh", "usdmwhr", "usdmw", "usdpermw")
_OWN_MONEY = {
    **dict.fromkeys(("min_gen_usd", "start_up_usd"), ("usd",)),
    **dict.fromkeys(("total_usd", "paid_usd", "collateral_usd", "recovered_usd"), ("usd",)),
    "price_per_kw_month": tuple(f"usd{per}kw{month}" for per in ("", "per") for month in ("", "mo", "month")),
}
"""The units that may follow a heading, where they are not those of a price of energy."""
_IN_CURRENT_TABLES = {
    "position": "resource generator",
    "charge": "charge_name rate_name",
    "zone": "load_zone",
    "side": "buy_sell",
    "curtailed_bid": "decremental_bid dec_bid",
    "month": "delivery_month capability_month",
}
"""These headings mean other things, or nothing, in the older tables."""
ZONES = {"utc": "UTC", "gmt": "UTC", "est": "EST", "edt": "EDT"} | dict.fromkeys(
    ("et", "ept", "eastern", "easterntime", "local", "localtime"), TIME_ZONE
)
_HOURS = {
    START: "hour_beginning hour_start hour_starting hour_begin hb",
    END: "hour_ending hour_end hour_ended he",
    STAMP: "hour hr hh",
}
_INTERVALS = {
    START: "interval_start interval_beginning interval_begin interval_start_time period_start period_beginning start "
    "start_time start_date_time date_time_beginning begin from",
    END: "interval_end interval_ending interval_end_time period_end period_ending end end_time end_date_time "
    "date_time_ending to",
    STAMP: "time time_stamp date_time read_time interval",
    DATE: "date day market_day market_date operating_date operating_day trade_date delivery_date read_date start_date "
    "dd day_of_month",
    END_DATE: "end_date",
}
_RARE_STAMPS = (
    "interval_number interval_num interval_no ts epoch epoch_s epoch_ms unix_time unix_timestamp timestamp_ms"
)
_DST_FLAGS = "dst dst_flag is_dst dst_indicator daylight_saving daylight_savings repeated_hour repeated_hour_flag fold"
_UNIT_HEADINGS = "unit units uom unit_of_measure unit_of_measurement usage_unit usage_units"
_ALIASES = {
    "position": "position_id position_name",
    "participant": "market_participant participant_id participant_name",
    "kind": "position_kind position_type type",
    "position_kind": "kind position_type",
    "tcc": "tcc_id",
    "trade": "trade_id",
    "constraint": "constraint_name",
    "poi": "poi_ptid point_of_injection source",
    "pow": "pow_ptid point_of_withdrawal sink",
    "ptid": "location gen_ptid generator_ptid",
    "name": "generator_name gen_name",
    "market": "market_type market_name mkt",
    "start_date": "start from effective_date first_day",
    "end_date": "end to expiry_date expiration_date termination_date last_day",
    "meter": "metered usage consumption energy load demand generation output actual actual_load metered_load power",
    "scheduled": "schedule",
    "min_price": "minimum_price price offer_price reserve_price floor",
    "hours": "time_of_use tou peak_type",
    "price": "bid_price",
    "total_usd": "amount amount_usd total total_amount net_amount",
    "charge": "code billing_code charge_code charge_type",
    "code": "billing_code charge_code",
    "billed": "quantity volume",
    "month": "billing_month",
    "part": "component",
    "sign": "multiplier",
    "resource": "resource_type",
    "upper_limit": "upper_operating_limit uol",
    "lower_limit": "lower_operating_limit",
    "agc": "agc_base_point",
    "telemetry": "telemetered scada",
    "real_time": "rt real_time_schedule rt_schedule",
    "award": "awarded cleared",
    "product": "service ancillary_service ancillary_product",
    "bid_price": "bid offer_price availability_bid price",
    "movement": "regulation_movement reg_movement mileage",
    "performance_index": "performance_factor performance_score performance",
    "min_gen": "minimum_generation min_generation minimum_gen",
    "min_gen_usd": "min_gen_cost minimum_generation_cost min_gen_bid",
    "start_up_usd": "start_up_cost start_cost start_up_bid",
    "starts": "number_of_starts start_ups",
    "self_committed": "self_commit",
    "up_to": "step",
    "rate_usd_per_mwh": "rate",
    "basis": "billing_basis",
    "auction": "auction_type",
    "ucap": "unforced_capacity",
    "price_per_kw_month": "price clearing_price",
}
NOTHING = ("", "na", "n/a", "<na>", "nan", "nat", "null", "none", "\\n")
"""What databases, pandas and R write for an empty cell."""
MISSING = (
    *(*NOTHING[1:], "#n/a", "n.a.", "-", "--", "---", "–", "—", "?", ".", "*"),
    *("m", "missing", "no data", "no read", "no reading", "nd", "nr"),
)
"""The marks for a value that is missing."""
_TAKES_BARE_UNITS = ("meter", "scheduled", "billed", "award", "movement", "up_to", "ucap")
_WITHOUT_UNIT = {
    "meter": "usage consumption load",
    "scheduled": "scheduled schedule",
    "base_point": "base_point",
    "telemetry": "telemetry",
}
_ALWAYS_IN_MW = ("award", "movement", "ucap", "min_gen", "up_to")
_NO_UNIT = 5
_ANY_QUANTITY = ("value", "quantity", "qty", "volume", "reading", "net")


@dataclass(frozen=True)
class Meaning:
    column: str
    rank: int = EXACT
    unit: str | None = None
    time_zone: str | None = None
    hourly: bool = False
    bare: bool = False
    """A quantity whose heading does not say what it measures."""
    by_content: bool = False
    """A column that is known by its cells, and not by its heading."""


@lru_cache(4096)
def fold(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower().replace("$", "usd").replace("%", "pct"))


def folded(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.replace_many({"$": "usd", "%": "pct"}).str.replace_all(r"[\W_]+", "")


def tag_in(heading: str) -> str | None:
    """The tag whose values a column holds.

    >>> [tag_in(each) for each in ("tag_book", " Tag Book", "tag:book", "TagBook", "tag", "tagged")]
    ['book', 'book', 'book', 'book', None, None]
    """
    found = re.fullmatch(r"(?is:tag[\s_:.-]+(\w.*))|[Tt]ag([A-Z].*)", heading.strip())
    return " ".join((found[1] or found[2]).lower().split()) if found else None


def is_stamped(model: type[Table]) -> bool:
    """True if its rows are placed by an hour or an interval, which files give in many shapes."""
    return any(name in model.columns() for name in TIMES)


def unit_of(column: str) -> str | None:
    """A quantity's unit, from its name. A price per MWh is no quantity."""
    return None if "_per_" in column else UNITS.get(column.rpartition("_")[2])


def is_share(column: str) -> bool:
    """True if it may be written as a percentage."""
    return column.endswith(("share", "factor", "weight", "performance_index"))


def stem_of(column: str) -> str:
    return column.rpartition("_")[0]


@cache
def spellings(model: type[Table]) -> dict[str, Meaning]:
    """What each folded heading means in this table."""
    columns = [column for column in model.columns().values() if column.name not in TIMES]
    found = {fold(column.name): Meaning(column.name, EXACT, unit_of(column.name)) for column in columns}
    times = _times() if is_stamped(model) else ()
    zones = ((spelling, Meaning(ZONE)) for spelling in ("timezone", "tz", "estedt", "edtest", "utcoffset"))
    others = [pair for column in columns for pair in _others(column)]
    if model.keys().rulebook == CURRENT:
        named = (
            (fold(each), column.name) for column in columns for each in _IN_CURRENT_TABLES.get(column.name, "").split()
        )
        others += [(spelling, Meaning(name, LOOSE)) for spelling, name in named]
    if "code" in model.columns() and "charge" not in model.columns():
        others += [(each, Meaning("code", LOOSE)) for each in ("charge", "chargetype")]
    if "customer" in model.columns():
        others.append(("customername", Meaning("customer", LOOSE)))
    # Where a row may have dates or an hour, Start and End are its dates.
    dates = [pair for pair in others if pair[1].column in ("start_date", "end_date")]
    for spelling, meaning in (*dates, *times, *zones, *others):
        found.setdefault(spelling, meaning)
    return found


def _times() -> Iterator[tuple[str, Meaning]]:
    yield from ((fold(name), Meaning(DST, place)) for place, name in enumerate(_DST_FLAGS.split()))
    yield from ((fold(name), Meaning(STAMP, _NO_UNIT)) for name in _RARE_STAMPS.split())
    for hourly, roles in ((True, _HOURS), (False, _INTERVALS)):
        for role, names in roles.items():
            for place, name in enumerate(map(fold, names.split())):
                rank = LOOSE if place else EXACT
                yield name, Meaning(role, rank, hourly=hourly)
                for mark, zone in ZONES.items():
                    # Of one time in two zones, UTC leaves no doubt in autumn.
                    zoned = Meaning(role, rank + (ALIAS if zone == "UTC" else LOOSE), time_zone=zone, hourly=hourly)
                    yield from ((name + mark, zoned), (mark + name, zoned))


def _others(column: Column) -> Iterator[tuple[str, Meaning]]:
    name = column.name
    if own := unit_of(name):
        yield from _quantities(name, own)
        return
    aliases = list(map(fold, _ALIASES.get(name, "").split()))
    aliases += map(fold, column.headings)
    yield from ((alias, Meaning(name, ALIAS)) for alias in aliases)
    if name == "ptid" and column.location and column.optional:
        yield from ((alias, Meaning(name, LOOSE)) for alias in ("zone", "loadzone"))
    if is_share(name):
        yield from ((fold(name) + sign, Meaning(name, ALIAS, PERCENT)) for sign in ("pct", "percent"))
        yield from ((alias + "pct", Meaning(name, ALIAS, PERCENT)) for alias in aliases)
    elif column.dtype.is_decimal():
        units = _OWN_MONEY.get(name, _MONEY)
        yield from ((word + money, Meaning(name, ALIAS)) for word in (fold(name), *aliases) for money in units)


def _quantities(name: str, own: str) -> Iterator[tuple[str, Meaning]]:
    stem = stem_of(name)
    # Power and energy convert only where the quantity is spread over its row's span.
    units = UNITS if stem in (*_WITHOUT_UNIT, "supplied") else {k: u for k, u in UNITS.items() if u[1:] == own[1:]}
    for mark, unit in units.items():
        # Beside an interval's energy, its power is often the peak and not the average.
        rank = ALIAS if unit.endswith("h") else LOOSE + 1
        for word in map(fold, (stem, *_ALIASES.get(stem, "").split())):
            yield from ((each, Meaning(name, rank, unit)) for each in (word + mark, mark + word, f"{word}in{mark}"))
        if stem in _TAKES_BARE_UNITS:
            yield mark, Meaning(name, rank + 1, unit, bare=True)
            yield from ((word + mark, Meaning(name, _NO_UNIT + 1 + rank, unit, bare=True)) for word in _ANY_QUANTITY)
    if stem in _ALWAYS_IN_MW:
        yield fold(stem), Meaning(name, _NO_UNIT, own)
    if stem == "award":
        # NYISO calls an award a schedule.
        yield from ((each, Meaning(name, _NO_UNIT, own, bare=True)) for each in ("scheduledmw", "schedulemw"))
    if stem in _WITHOUT_UNIT:
        yield from ((fold(word), Meaning(name, _NO_UNIT)) for word in _WITHOUT_UNIT[stem].split())
        values = _ANY_QUANTITY[:2] if stem in _TAKES_BARE_UNITS else ()
        yield from ((word, Meaning(name, _NO_UNIT + 1, bare=True)) for word in values)
        yield from ((fold(word), Meaning(UNIT)) for word in _UNIT_HEADINGS.split())
