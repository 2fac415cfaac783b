"""The ordinary spellings of the values that a column may take."""

from collections.abc import Iterable

import polars as pl

from nysettle.ingest.recognise.headings import fold, folded
from nysettle.ingest.recognise.words import whole
from nysettle.market.locations import zone_name, zone_of

_TEN, _THIRTY = (f"(?:(?:{number})(?:m|min|minutes?)?)" for number in ("10|ten", "30|thirty"))
_SPIN, _RESERVE = "(?:spin(?:ning)?|sync(?:h|hronous|hronized)?)", "(?:(?:op|operating)?(?:res|reserves?))"
_OTHER_NAMES = {
    "DA": "dayahead|dam",
    "RT": "realtime|rtm",
    "HA": "hourahead|ham",
    "generator": "gen",
    "hub": "tradinghub",
    "all": "allhours",
    "on_peak": "peak",
    "buy": "bid|b|bought|purchased?",
    "sell": "offer|s|sold|sale",
    "spin_10": f"{_TEN}?{_SPIN}{_RESERVE}?{_TEN}?|10s|tmsr",
    "nonsync_10": f"{_TEN}?non{_SPIN}{_RESERVE}?{_TEN}?|10ns?|tmnsr",
    "reserve_30": f"{_THIRTY}(?:(?:non)?{_SPIN})?(?:{_RESERVE}|or)?|{_RESERVE}{_THIRTY}|or30|tmor",
    "regulation": "(?:nyca)?reg(?:ulation)?(?:cap|capacity|service)?",
    "NYCA": "newyorkcontrolarea|ros|restofstate",
    "GHIJ": "(?:zones?)?(?:gj|gtoj|ghij)(?:locality)?|lhv|lowerhudsonvalley",
    "NYC": "newyorkcity|(?:zone)?j",
    "LI": "longisland|longil|(?:zone)?k",
    "strip": "(?:strip|capabilityperiod|(?:6|six)month)(?:auction)?",
    "monthly": "monthlyauction",
    "spot": "spot(?:market)?(?:auction)?",
    **{basis: f"{basis}s" for basis in ("load", "export", "injection", "virtual", "tcc")},
    "thermal": "(?:natural)?gas|oil|coal|nuclear|steam|combinedcycle|(?:gas|steam|combustion)turbine",
    "storage": "battery(?:storage)?|energystorage(?:resource)?|b?ess|esr",
    "wind": "(?:onshore|offshore)?wind(?:farm|power)?",
    "solar": "solar(?:farm|pv)|pv|photovoltaic",
    "run_of_river": "(?:ror|runof(?:the)?river)(?:hydro)?",
    "zone": "zonal",
}
"""Patterns for folded text."""


def chosen(text: pl.Expr, choices: Iterable[str]) -> pl.Expr:
    """The choice that each text spells; null if it spells none."""
    spelt = {choice: whole(fold(choice), _OTHER_NAMES.get(choice, fold(choice))) for choice in choices}
    return pl.coalesce(pl.when(folded(text).str.contains(each)).then(pl.lit(choice)) for choice, each in spelt.items())


def named_zone(text: pl.Expr) -> pl.Expr:
    """NYISO's name for a zone that is given by its name, long name, letter or PTID."""
    ptid = text.str.replace_all(r"\.0+$|,", "").cast(pl.Int32, strict=False)
    return zone_name(pl.coalesce(zone_of(text), ptid))
