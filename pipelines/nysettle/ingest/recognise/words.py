"""The words by which a cell reverses or voids its row. Each is a pattern for what `word_in` makes of the cell."""

import re

import polars as pl

from nysettle.ingest.recognise.headings import fold, folded

TAKES = r"buy(?:s|ing|to\w+)?|bought|purchase[ds]?|charg(?:e|ed|ing)|import(?:s|ed)?|withdrawals?|pump(?:ed|ing)?|debit"
TAKES += r"|\w*from(?:the)?grid"
GIVES = r"sell(?:s|ing|to\w+|short)?|sales?|sold|discharg(?:e|ed|ing)|export(?:s|ed)?|inject(?:ed|ions?)?"
GIVES += r"|credit|refund|\w*to(?:the)?grid"
OWN, BACK = r"delivered|del|forward|net|idle", r"received|rec|reverse"
"""The position's own direction and its opposite, as a utility's meter has them."""
ALSO_TAKES = r"load|consum\w+|dec|bid|long|dr|pay(?:able)?"
ALSO_GIVES = r"gen|generat\w+|supply|inc|offer|short|cr|receiv(?:e|able)"
"""Each may just say what a position is, unless its column has the other too."""
SIDES = {"takes": f"{TAKES}|{ALSO_TAKES}|b|p|in", "gives": f"{GIVES}|{ALSO_GIVES}|s|out"}
SIDES |= {"own": f"{OWN}|d|", "back": f"{BACK}|r"}
VOID = (
    r"(?:bid|trade|deal|schedule)?(?:rejected|cancel+ed|voided|deleted|withdrawn|denied|declined|superseded)\w{0,16}"
    r"|void|reject|cancel|busted|excluded?|un(?:cleared|awarded|filled|accepted)"
    r"|(?:not|didnot)(?:accepted|clear(?:ed)?|approved|awarded|confirmed|scheduled|filled|included?)"
)
IN_FORCE = (
    r"(?:bid|trade|deal|fully)?(?:accept|clear|approv|award|confirm|schedul|execut|settl|fill|book|verifi|complet)ed"
    r"|posted|revised|amended|curtailed|active|final|firm|valid|ok|open|live|new|held|current|done|paid|billed|invoiced"
    r"|expired|future|y|yes|true|1"
)
NO_VALUE = r"missing(?:data|value|read|reading)?|no(?:data|read|reading)|invalid|notvalid|bad"
UNSETTLED = (
    r"pending\w*|proposed|draft|tentative|unconfirmed|inactive|notactive|failed|error|[mx]"
    r"|\w*(?:part\w*|dueto|was)(?:reject|cancel|void|missing)\w*"
)
NOT_ENERGY = (
    r"(?:\d+m(?:in|inutes?)?|ten\w*|thirty\w*|operating)?(?:(?:non)?(?:spin|sync)\w*|reserves?)\w{0,8}|\d+min\w*or"
    r"|reg(?:ulation)?(?:up|down|capacity|movement)?|[iu]cap|capacity|ancillary\w*|tm(?:sr|nsr|or)"
)
REACTIVE = r"[km]va(?:rh?|h)?(?:del\w*|rec\w*)?|reactive\w*|volts?|voltage|amps?|powerfactor"
SCALE = r"\w*multiplier\w*|mult|scal(e|ing)(factor)?|meterconstant|sign|ownership(pct|percent|share)"
UNSCALED = r"\+|[01]([.,]0*)?|100([.,]0*)? ?%"
"""A heading that changes the size of a number, and the cells under it, as they are written, that do not."""
_FILLERS = r"(?i)\b([km]?wh?|energy|electric(ity)?|power|virtual)\b"
_FLAG = re.compile(r"(?:is)?(\w+?)(?:flag|yn)?")


def whole(*patterns: str) -> str:
    return f"(?s)^(?:{'|'.join(patterns)})$"


def word_in(cell: pl.Expr, heading: str = "") -> pl.Expr:
    """Without case, spaces or such words as kWh. Under Cancelled, yes is `cancelled`, and no is `notcancelled`."""
    word = folded(cell.fill_null("").str.replace_all(_FILLERS, ""))
    flag = _FLAG.fullmatch(fold(heading))
    if not flag or not any(re.fullmatch(f"{VOID}|{NO_VALUE}|notactive", each + flag[1]) for each in ("", "not")):
        return word
    said = dict.fromkeys(("y", "yes", "true", "t", "1", "x"), flag[1])
    return word.replace(said | dict.fromkeys(("n", "no", "false", "f", "0"), f"not{flag[1]}"))
