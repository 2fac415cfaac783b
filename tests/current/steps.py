"""The reference's arithmetic: step functions of Unix seconds, rounding and splitting, all in exact fractions."""

from bisect import bisect_left, bisect_right
from datetime import datetime, time, timedelta
from fractions import Fraction
from itertools import pairwise

from support import NEW_YORK

HOUR = 3600


class Steps:
    """Rows of (start, end, value) that do not overlap. The value is None between them."""

    def __init__(self, rows=()):
        self.rows = sorted(rows, key=lambda row: row[0])
        self.starts, self.ends = [row[0] for row in self.rows], [row[1] for row in self.rows]
        assert all(end <= start for end, start in zip(self.ends, self.starts[1:], strict=False)), "rows overlap"

    def at(self, moment):
        index = bisect_right(self.starts, moment) - 1
        return self.rows[index][2] if index >= 0 and moment < self.ends[index] else None

    def touching(self, start, end):
        return self.rows[bisect_right(self.ends, start) : bisect_left(self.starts, end)]

    def covers(self, hour):
        return (
            sum(min(end, hour + HOUR) - max(start, hour) for start, end, _ in self.touching(hour, hour + HOUR)) == HOUR
        )


def flat(hour, value):
    return Steps([(hour, hour + HOUR, value)])


def cut(hour, *functions):
    """The hour, in spans over which none of the functions changes: (start, end, the value of each)."""
    edges = {edge for steps in functions for row in steps.touching(hour, hour + HOUR) for edge in row[:2]}
    marks = [hour, *sorted(edge for edge in edges if hour < edge < hour + HOUR), hour + HOUR]
    return [(start, end, [steps.at(start) for steps in functions]) for start, end in pairwise(marks)]


def combined(hour, formula, *functions):
    return Steps((start, end, formula(*values)) for start, end, values in cut(hour, *functions))


def integral(hour, formula, *functions):
    """In hours, so that MW give MWh."""
    spans = ((end - start, formula(*values)) for start, end, values in cut(hour, *functions))
    return Fraction(sum(seconds * value for seconds, value in spans if value), HOUR)


def total(hour, steps):
    return integral(hour, lambda value: value or 0, steps)


def rounded(number, places):
    """Half away from zero."""
    if not number:
        return 0
    units = int(abs(number) * 10**places + Fraction(1, 2))
    return Fraction(units if number > 0 else -units, 10**places)


def spread(amount, day, days):
    """Day number `day`'s part of an amount."""
    return rounded(amount * Fraction(day, days), 2) - rounded(amount * Fraction(day - 1, days), 2)


def split(amount, weights):
    """Whole cents by largest remainder. The keys are (position, participant), so ties go to the lower position."""
    cents, whole = int(abs(amount) * 100), sum(weights.values())
    exact = {key: cents * weight / whole for key, weight in weights.items()}
    shares = {key: int(share) for key, share in exact.items()}
    for key in sorted(exact, key=lambda key: (shares[key] - exact[key], key))[: cents - sum(shares.values())]:
        shares[key] += 1
    return {key: Fraction(share if amount > 0 else -share, 100) for key, share in shares.items()}


def midnight(day):
    return int(datetime.combine(day, time(), NEW_YORK).timestamp())


def hours_of(day):
    return range(midnight(day), midnight(day + timedelta(days=1)), HOUR)


def local(moment):
    return datetime.fromtimestamp(moment, NEW_YORK)
