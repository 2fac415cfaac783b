"""All that a package of your own needs to declare a charge. See docs/plugins.md."""

from nysettle.market.clock import in_new_york
from nysettle.market.findings import finding
from nysettle.tariff.declarations import BOTH, DA, RT, charge
from nysettle.tariff.pools import GUARANTEES, ISO, REGULATION, RESERVES, RESIDUAL
from nysettle.tariff.quantities.book import Book, hourly_mwh
from nysettle.tariff.revisions import ALL, CURRENT
from nysettle.tariff.segments import Segments, amounts, at_rate, term

__all__ = [
    "ALL",
    "BOTH",
    "CURRENT",
    "DA",
    "GUARANTEES",
    "ISO",
    "REGULATION",
    "RESERVES",
    "RESIDUAL",
    "RT",
    "Book",
    "Segments",
    "amounts",
    "at_rate",
    "charge",
    "finding",
    "hourly_mwh",
    "in_new_york",
    "term",
]
