"""What each offer draws on, and how much of it a round sells (Attachment M 9.1; OATT 19.8.3; Rules 5.10-5.15)."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from nysettle.auction.bidding_rules import VALID
from nysettle.auction.folder import Auction
from nysettle.auction.periods import anniversary
from nysettle.auction.register import Entries, held_throughout
from nysettle.auction.terms import TERM, TERM_SCHEMA, Term
from nysettle.market.exact import MW
from nysettle.tariff.rights import HELD_BACK, type_of_right

_OFFERED = pl.Schema({"offer": pl.Int64, "participant": pl.String, "poi": pl.Int32, "pow": pl.Int32})
_OFFERED.update(TERM_SCHEMA, price=pl.Int64(), mw=pl.Int64())
Path = tuple[str, int, int]
"""A holder, a POI and a POW."""


class Lot(NamedTuple):
    tcc: str
    residual: bool
    """It is ETCNL or a residual TCC."""
    mw: int


@dataclass
class Offer:
    """A valid offer. `lots` are the whole MW of each TCC that it has still to sell."""

    path: Path
    term: Term
    min_price: int | None
    lots: list[Lot] = field(default_factory=list)
    row: int | None = None
    """Its row in the offers table; None if it was released unasked."""

    @property
    def mw(self) -> int:
        return sum(lot.mw for lot in self.lots)

    def take(self, mw: int) -> list[Lot]:
        """Removes this much from the first lots, and returns it."""
        taken = []
        while mw:
            lot = self.lots.pop(0)
            taken.append(lot._replace(mw=min(mw, lot.mw)))
            if lot.mw > mw:
                self.lots.insert(0, lot._replace(mw=lot.mw - mw))
            mw -= taken[-1].mw
        return taken


def offered(offers: list[Offer]) -> pl.DataFrame:
    rows = [(place, *offer.path, *offer.term, offer.min_price, offer.mw) for place, offer in enumerate(offers)]
    return pl.DataFrame(rows, schema=_OFFERED, orient="row")


class Holdings:
    """What these sellers hold and have not yet offered."""

    def __init__(self, auction: Auction, ledger: pl.DataFrame, pending: list[Offer], sellers: pl.Series) -> None:
        self._rules, self._centralized = auction.settings.rules, auction.centralized
        self._entries: dict[Path, dict[str, Entries]] = defaultdict(lambda: defaultdict(list))
        self._types: dict[str, str] = {}
        self.warnings: list[str] = []
        kind = type_of_right()
        fixed_price = auction.rights.filter(kind == "fixed_price").group_by("tcc")
        self._paid = fixed_price.agg(pl.min("start_date"), pl.max("paid_through")).rows_by_key("tcc", unique=True)
        residual = kind.is_in(self._rules.residual_types).any().over("tcc")
        rows = ledger.filter(pl.col("holder").is_in(sellers.to_list()) | residual).sort("tcc", "start_date")
        for holder, poi, pow_, tcc, mw, type_, *term in rows.select(
            "holder", "poi", "pow", "tcc", "mw", kind, *TERM
        ).rows():
            self._entries[holder, poi, pow_][tcc].append((Term(*term), mw))
            if type_:
                self._types[tcc] = type_
        for offer in pending:
            self._reserve(offer)

    def judge(self, offers: pl.DataFrame) -> tuple[pl.DataFrame, list[Offer]]:
        """The rows with the rule that each breaks, and the valid offers. Those that name a TCC choose first."""
        accepted, broken = [], {}
        order = ("tcc", "participant", "poi", "pow", *TERM, "price", "mw")
        for row in offers.filter(VALID).sort(order, nulls_last=True).iter_rows(named=True):
            path, term = (row["participant"], row["poi"], row["pow"]), Term(*(row[n] for n in TERM))
            term = self._as_held(path, term, row["tcc"]) if row["any_hours"] else term
            offer = Offer(path, term, row["price"], row=row["row"])
            if rule := self._back(offer, row):
                broken[row["row"]] = rule
            else:
                accepted.append(offer)
        breaks = pl.col("row").replace_strict(broken, default=None, return_dtype=pl.String)
        return offers.with_columns(rule=pl.coalesce("rule", breaks)), accepted

    def release_residual(self, sold: Term) -> list[Offer]:
        """ETCNL and residual TCCs go into the auction whether or not they are offered."""
        released = []
        for path, tccs in sorted(self._entries.items()):
            for tcc in (tcc for tcc in tccs if self._types.get(tcc) in self._rules.residual_types):
                for hours in ("all", "on_peak", "off_peak") if sold.hours == "all" else (sold.hours,):
                    term = sold._replace(hours=hours)
                    if lots := self._free(path, term, tcc):
                        released.append(Offer(path, term, None, lots))
                        self._reserve(released[-1])
        return released

    def _as_held(self, path: Path, term: Term, only: str | None) -> Term:
        """An offer that can draw only on on-peak TCCs is an on-peak offer, without saying so; likewise off-peak."""
        tccs = [entries for tcc, entries in self._entries.get(path, {}).items() if only in (None, tcc)]
        hours = {held.hours for entries in tccs for held, mw in entries if mw > 0 and held.overlaps(term)}
        return term._replace(hours=hours.pop()) if len(hours) == 1 else term

    def _back(self, offer: Offer, row: dict[str, Any]) -> str | None:
        """Gives the offer its lots, or names the rule that it breaks."""
        free = self._free(offer.path, offer.term, row["tcc"])
        barred = {lot.tcc: rule for lot in free if (rule := self._barred(lot, offer.term))}
        offer.lots = [lot for lot in free if lot.tcc not in barred]
        if offer.mw < row["mw"]:
            return next(iter(barred.values()), "more_than_held") if free else "not_held"
        offer.lots = offer.take(row["mw"])
        self._reserve(offer)
        for tcc in (lot.tcc for lot in offer.lots if lot.tcc in self._paid):
            start, paid_through = self._paid[tcc]
            if paid_through is None and offer.term.start_date >= anniversary(start, 1):
                self.warnings.append(
                    f"The Fixed Price TCC {tcc} is offered as if its year that includes {offer.term.start_date} is "
                    "paid for (Attachment M 2A.3). Give its paid_through in the TCCs table."
                )
        return None

    def _barred(self, lot: Lot, term: Term) -> str | None:
        """The rule, if any, that keeps a right of this type from being sold here."""
        if self._types.get(lot.tcc) in (*self._rules.unsellable_types, HELD_BACK):
            return "not_for_sale"
        if lot.residual and not self._centralized:
            return "centralized_only"
        if lot.tcc not in self._paid:
            return None
        start, paid_through = self._paid[lot.tcc]
        if paid_through:
            return "not_paid_for" if term.end_date > paid_through else None
        # A year that is not paid for forfeits the TCC, so the one in which the sale starts is taken as paid.
        years = term.start_date.year - start.year
        years += anniversary(start, years) <= term.start_date
        return "not_paid_for" if term.end_date >= anniversary(start, years) else None

    def _free(self, path: Path, term: Term, only: str | None) -> list[Lot]:
        lots = [
            Lot(tcc, self._types.get(tcc) in self._rules.residual_types, held_throughout(entries, term) // MW)
            for tcc, entries in self._entries.get(path, {}).items()
            if only in (None, tcc)
        ]
        return [lot for lot in lots if lot.mw > 0]

    def _reserve(self, offer: Offer) -> None:
        for lot in offer.lots:
            self._entries[offer.path][lot.tcc].append((offer.term, -lot.mw * MW))
