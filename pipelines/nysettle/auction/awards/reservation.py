"""What ETCNL and RCRRs share: the Capacity Reservation Cap, and the six months for which they convert."""

from decimal import Decimal, InvalidOperation
from fractions import Fraction

from nysettle.auction.folder import Auction
from nysettle.auction.periods import period_of
from nysettle.auction.settings import SETTINGS_FILE
from nysettle.auction.terms import Term
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.exact import MW

HIGHEST_CAP = Decimal("0.05")


def parse_cap(text: str) -> Decimal:
    """From a share or a percentage (Attachment M 5.3)."""
    try:
        cap = Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if 0 <= cap <= HIGHEST_CAP:
            return round(cap, 10)
    except (InvalidOperation, ArithmeticError):
        pass
    raise UsageError(f"The cap {text!r} is not from 0 to 5% (Attachment M 5.3). Write it like 0.025 or 2.5%.")


def capped(mw: int | Fraction, cap: Decimal) -> int:
    """The whole MW that may be converted, rounded down (Attachment M 5.2, 6.4). Both are in units of 0.0001."""
    return mw * Fraction(cap) // MW * MW


def percent(cap: Decimal) -> str:
    return f"{(cap * 100).normalize():f}%"


def six_months(auction: Auction) -> Term:
    """The capability period with which the auction starts."""
    start = auction.days.start_date
    if not auction.centralized or period_of(start).start_date != start:
        raise NysettleError(
            f"{auction.folder / SETTINGS_FILE}: capacity is reserved only before a centralized auction, which starts "
            "on 1 May or 1 November (Attachment M 5.1, 6.3). Correct its kind or its start_date."
        )
    return period_of(start)
