"""Made-up charges, and a small book to try them on."""

from decimal import Decimal

from nysettle.tariff.declarations import RT, charge
from nysettle.tariff.pools import ISO
from nysettle.tariff.revisions import ALL
from nysettle.tariff.segments import at_rate
from support import DAY, hourly_meter

USUAL = {"title": "Fee", "section": "made up", "markets": RT, "grain": "hour", "pool": ISO, "rulebooks": ALL}
USUAL |= {"revision": 1, "quantity": "billed"}


def fee(rate="0.5", name="fee", on=("load",), **changes):
    @charge(name, **{**USUAL, "kinds": on, **changes})
    def made_up(book):
        """A made-up fee."""
        return at_rate(book.accounts, book.actual(*on), Decimal(rate))

    return made_up


def loads(desk, day=DAY, **mwh):
    """Each load is its own participant, and draws the same in every hour."""
    held = desk.write("positions.csv", "position,participant,kind,ptid", *(f"{n},{n},load,61761" for n in mwh))
    meters = (desk.write(f"{name}-{day}.csv", *hourly_meter(name, drawn, day)) for name, drawn in mwh.items())
    return [*desk.prices(day), held, *meters]
