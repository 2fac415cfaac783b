"""What each offer draws on, and how much of it a round sells (Attachment M 9.1; OATT 19.8.3; Rules 5.10-5.15)."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from nysettle.auction.bidding_rules import VALID
from nysettle.auction.register import Entries, held_throughout
from nysettle.auction.settings import Rules
from nysettle.auction.terms import TERM, Term
from nysettle.market.exact import MW
from nysettle.tariff.rights import type_of_right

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


class Holdings:
    """What these sellers hold and have not yet offered."""

    def __init__(self, ledger: pl.DataFrame, pending: list[Offer], sellers: pl.Series, rules: Rules) -> None:
        self._rules = rules
        self._entries: dict[Path, dict[str, Entries]] = defaultdict(lambda: defaultdict(list))
        self._types: dict[str, str] = {}
        kind = type_of_right()
        residual = kind.is_in(rules.residual_types).any().over("tcc")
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
            offer = Offer(path, self._as_held(path, term, row["tcc"]) if row["any_hours"] else term, row["price"])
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
        offer.lots = [lot for lot in free if self._types.get(lot.tcc) not in self._rules.unsellable_types]
        if offer.mw < row["mw"]:
            return "not_held" if not free else "more_than_held" if offer.lots == free else "not_for_sale"
        offer.lots = offer.take(row["mw"])
        self._reserve(offer)
        return None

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
