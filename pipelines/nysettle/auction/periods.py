"""Capability periods: summer is May to October, and winter November to April."""

from datetime import date

from nysettle.auction.terms import Term
from nysettle.market.calendar import ONE_DAY


def period_of(day: date, later: int = 0) -> Term:
    """The capability period in which the day lies, or the one so many periods `later`.

    >>> str(period_of(date(2025, 1, 15))), str(period_of(date(2025, 1, 15), -1))
    ('2024-11-01..2025-04-30', '2024-05-01..2024-10-31')
    """
    year, winter = divmod((12 * day.year + day.month - 5) // 6 + later, 2)
    return Term(date(year, 11, 1), date(year + 1, 4, 30)) if winter else Term(date(year, 5, 1), date(year, 10, 31))


def season_of(day: date) -> str:
    return "summer" if 5 <= day.month <= 10 else "winter"


def period_name(day: date) -> str:
    """As the commands take it, such as `winter-2024`."""
    return f"{season_of(day)}-{period_of(day).start_date.year}"


def periods_in(term: Term) -> list[Term]:
    """The term, cut where each capability period ends."""
    cut, start = [], term.start_date
    while start <= term.end_date:
        cut.append(Term(start, min(period_of(start).end_date, term.end_date), term.hours))
        start = cut[-1].end_date + ONE_DAY
    return cut


def anniversary(day: date, years: int) -> date:
    """That of 29 February is 1 March in other years."""
    return date(day.year + years, day.month, 1) + (day.day - 1) * ONE_DAY
