"""The words by which a cell reverses or voids its row. Each is a pattern for what `word_in` makes of the cell."""

import re

import polars as pl

from nysettle.ingest.recognise.headings import fold, folded

TAKES = r"buy(?:s|ing|to\w+)?|bought|purch(?:ase[ds]?)?|charg(?:e|ed|ing)|import(?:s|ed)?|withdraw(?:als?)?"
TAKES += r"|chg|pump(?:ed|ing)?|debit|\w*from(?:the)?grid"
GIVES = r"sell(?:s|ing|to\w+|short)?|sales?|sold|discharg(?:e|ed|ing)|export(?:s|ed)?|inject(?:ed|ions?)?"
GIVES += r"|dischg|credit|refund|\w*to(?:the)?grid"
PLAIN_COLUMN = "plain"
"""The side of a column that names none, beside one that does."""
OWN, BACK = rf"delivered|del|forward|net|idle|{PLAIN_COLUMN}", r"received|rec|reverse"
"""The position's own direction and its opposite, as a utility's meter has them."""
ALSO_TAKES = r"load|consum\w+|dec|bid|long|dr|pay(?:able)?"
ALSO_GIVES = r"gen|generat\w+|output|produc(?:ed|tion)|supply|inc|offer|short|cr|receiv(?:e|able)"
"""Each may just say what a position is, unless its column has the other too."""
SIDES = {"takes": f"{TAKES}|{ALSO_TAKES}|b|p|in", "gives": f"{GIVES}|{ALSO_GIVES}|s|out"}
SIDES |= {"own": f"{OWN}|d|", "back": f"{BACK}|r"}
CHARGED, CREDITED = r"charges?|debits?|dr|chg", r"credits?|cr|payments?|refunds?"
"""The two sides of a statement's row."""
PAID = rf"(?:pay(?:ments?)?|paid|sent|send)(?:out|to\w+)?|out(?:going|bound|flow)?|disburse\w+|to(?:ny)?iso|{CHARGED}"
RECEIVED = r"(?:payments?)?receive[ds]?(?:from\w+)?|receipts?|in(?:coming|bound|flow)?|(?:paid)?(?:from|by)(?:ny)?iso"
RECEIVED += r"|refunds?|credits?|cr"
"""Those of a payment, as its participant sees it."""
OWN_SIDES = {
    "statements": ({"takes": CHARGED, "gives": CREDITED}, "charge or credit"),
    "payments": ({"takes": PAID, "gives": RECEIVED}, "paid or received"),
}
"""The tables that have other words than `SIDES`, each with the two to advise."""
REVERSAL = r"(?:payment|charge|bill(?:ing)?)?(?:reversals?|reverse[ds]?)|return(?:ed)?"
FAILED = r"reversed|returned\w*|failed|bounced|stopped|nsf"
"""As its status, each says that a payment was not made after all."""
VOID = (
    r"(?:bid|trade|deal|schedule)?(?:rejected|cancel+ed|voided|deleted|withdrawn|denied|declined|superseded)"
    r"(?:(?:by|due|at|on|in|bid|trade|deal)\w*)?"
    r"|void|rej(?:ect)?|cancel|validationfailed|lost|busted|excluded?|un(?:cleared|awarded|filled|accepted)"
    r"|(?:not|didnot)(?:accepted|clear(?:ed)?|approved|awarded|confirmed|scheduled|filled|included?)"
)
IN_FORCE = (
    r"(?:bid|trade|deal|fully)?(?:accept|clear|approv|award|confirm|schedul|execut|settl|fill|book|verifi|complet)ed"
    r"|posted|revised|amended|curtailed|active|final|firm|valid|ok|open|live|new|held|current|done|paid|billed|invoiced"
    r"|expired|future|unpaid|allocated|won|y|yes|true|1"
)
NO_VALUE = r"missing(?:data|value|read|reading)?|no(?:data|read|reading)|invalid|notvalid|bad"
UNSETTLED = (
    r"pending\w*|proposed|draft|tentative|unconfirmed|inactive|notactive|failed|error|[mx]"
    r"|\w*(?:part\w*|dueto|was)(?:reject|cancel|void|missing)\w*|(?:rejected|cancel+ed|missing)\w+"
)
NOT_ENERGY = (
    r"(?:\d+m(?:in|inutes?)?|ten\w*|thirty\w*|operating)?(?:(?:non)?(?:spin|sync)\w*|reserves?)\w{0,8}|\d+min\w*or"
    r"|reg(?:ulation)?(?:up|down|capacity|movement)?|[iu]cap|capacity|ancillary\w*|tm(?:sr|nsr|or)"
)
REACTIVE = r"[km]va(?:rh?|h)?(?:del\w*|rec\w*)?|reactive\w*|volts?|voltage|amps?|powerfactor"
SCALE = r"\w*multiplier\w*|mult|scal(e|ing)(factor)?|meterconstant|sign|ownership(pct|percent|share)"
UNSCALED = r"\+|[01]([.,]0*)?|100([.,]0*)? ?%"
"""A heading that changes the size of a number, and the cells under it, as they are written, that do not."""
_FILLERS = r"(?i)\b([km]?wh?|energy|electric(ity)?|power|virtual|physical|financial|auction|service|firm|dam?|rt)\b"
_OTHER_SIDE = {"buy": "sell", "purchase": "sale", "sell": "buy", "sale": "purchase"}
_FLAG = re.compile(r"(?:is)?(\w+?)(?:flag|yn)?")


def whole(*patterns: str) -> str:
    return f"(?s)^(?:{'|'.join(patterns)})$"


def word_in(cell: pl.Expr, heading: str = "") -> pl.Expr:
    """Without case, spaces or such words as kWh. Under Cancelled, yes is `cancelled`, and no is `notcancelled`."""
    word = folded(cell.fill_null("").str.replace_all(_FILLERS, ""))
    flag = _FLAG.fullmatch(fold(heading))
    yes = flag[1] if flag else ""
    no = _OTHER_SIDE.get(yes, f"not{yes}")
    if yes not in _OTHER_SIDE and not any(
        re.fullmatch(f"{VOID}|{NO_VALUE}|reversal|reversed|returned|notactive", each) for each in (yes, no)
    ):
        return word
    said = dict.fromkeys(("y", "yes", "true", "t", "1", "x"), yes)
    return word.replace(said | dict.fromkeys(("n", "no", "false", "f", "0"), no))
