"""Holds an auction's rounds in order. Each starts from the register that the one before left."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import polars as pl

from nysettle.auction.bidding_rules import VALID, with_broken_rule
from nysettle.auction.claims import Market
from nysettle.auction.credit import Credit
from nysettle.auction.folder import Auction
from nysettle.auction.offers import Holdings, Offer, offered
from nysettle.auction.periods import periods_in
from nysettle.auction.register import as_rights
from nysettle.auction.schedule import Round
from nysettle.auction.settings import SETTINGS_FILE
from nysettle.auction.terms import Term
from nysettle.auction.trading import Traded, trade
from nysettle.auction.validation import judge_bids, judge_offers
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MW
from nysettle.market.progress import SILENT, Progress


@dataclass(frozen=True, eq=False)
class Held:
    rounds: list[Traded]
    submissions: pl.DataFrame
    """Every bid and offer, with the `rule` that it broke, if any."""
    ledger: pl.DataFrame
    warnings: list[str]


def hold(
    auction: Auction,
    progress: Progress = SILENT,
    clear: Callable[[Market], Traded] = trade,
    *,
    validate_only: bool = False,
) -> Held:
    """With `validate_only` the last round is cleared only if it has offers, since no bid depends on its result."""
    _refuse_unready(auction)
    rules = auction.settings.rules
    all_bids, all_offers = judge_bids(auction), judge_offers(auction)
    submissions = [rows.filter(pl.col("rule") == "unknown_round") for rows in (all_bids, all_offers)]
    ledger, rounds, warnings = auction.rights, list[Traded](), list[str]()
    credit = None if auction.credit is None else Credit(auction.credit, rules.negative_price_credit)
    pending: dict[Term, list[Offer]] = defaultdict(list)
    opening: dict[Term, pl.DataFrame] = {}
    ended, withheld = set[Term](), dict[int, int]()
    progress.start("Clearing", len(auction.rounds), "rounds")
    for round_ in auction.rounds:
        bids, offers = all_bids.filter(round=round_.name), all_offers.filter(round=round_.name)
        carried = pending.pop(round_.term, []) if round_.stage == 1 else []
        holdings = Holdings(auction, ledger, carried, offers["participant"])
        offers, accepted = holdings.judge(with_broken_rule(offers, stage_2_ended=pl.lit(round_.term in ended)))
        if round_.first and rules.release_residual and auction.centralized:
            for term in (round_.term, *(periods_in(round_.term) if auction.lengths else ())):
                accepted += holdings.release_residual(term)
        on_offer = carried + accepted
        if rules.end_idle_stage_2 and round_.stage == 2 and (not on_offer or _idle(rounds, round_)):
            ended.add(round_.term)
            offers = with_broken_rule(offers, stage_2_ended=pl.lit(True))
        bids = with_broken_rule(bids, stage_2_ended=pl.lit(round_.term in ended))
        bids = credit.judge(bids, _to_sell(on_offer, round_.unsold, round_)) if credit else bids
        submissions += [bids, offers]
        warnings += holdings.warnings
        if round_.term not in ended and not (validate_only and round_ is auction.rounds[-1] and not on_offer):
            start = opening.setdefault(round_.term, ledger)
            rounds.append(traded := clear(Market(auction, round_, ledger, start, bids.filter(VALID), on_offer)))
            pending[round_.term] = [offer for offer in on_offer if offer.mw and offer.min_price is None]
            ledger = pl.concat([ledger, _entries(traded.awards, 1, "auction"), _entries(traded.sales, -1, None)])
            _refuse_used_ids(auction, ledger)
            if credit:
                later = pending[round_.term] if round_.factor > 1 else []
                credit.use(traded.awards, traded.sales, _to_sell(later, round_.unsold - round_.portion, round_))
            withheld |= traded.withheld
            warnings += traded.warnings
        progress.advance()
    return Held(rounds, _with_withheld(pl.concat(submissions), withheld).sort("side", "row"), ledger, warnings)


def _to_sell(offers: list[Offer], unsold: Fraction, round_: Round) -> pl.DataFrame:
    """What the sub-auction will sell of these offers, when this share of the capacity is still unsold."""
    share = 1 - (1 - round_.capacity) / unsold if unsold else 1
    return offered(offers).with_columns(mw=pl.Series([int(offer.mw * share) for offer in offers], dtype=pl.Int64))


def _entries(trades: pl.DataFrame, sign: int, kind: str | None) -> pl.DataFrame:
    return as_rights(trades, holder="participant", mw=pl.col("mw") * (sign * MW), type=pl.lit(kind))


def _with_withheld(submissions: pl.DataFrame, withheld: dict[int, int]) -> pl.DataFrame:
    """What the last round of an offer could not sell is rejected."""
    kept = pl.when(side="offer").then(pl.col("row").replace_strict(withheld, default=0, return_dtype=pl.Int64))
    rows = submissions.with_columns(written_mw=pl.when(kept > 0).then(kept.cast(pl.String)).otherwise("written_mw"))
    return with_broken_rule(rows, needed_counterflow=kept > 0)


def _idle(rounds: list[Traded], next_round: Round) -> bool:
    last = [each for each in rounds if (each.round.stage, each.round.term) == (2, next_round.term)][-2:]
    return len(last) == 2 and all(each.awards.is_empty() and each.sales.is_empty() for each in last)


def _refuse_unready(auction: Auction) -> None:
    if not auction.rounds:
        raise NysettleError(f'{auction.folder / SETTINGS_FILE} has no round. Add [[rounds]], with name = "1".')
    if not (auction.bids.present or (auction.buy_back and auction.offers.present)):
        offers = " Or give offers.csv." * auction.buy_back
        raise NysettleError(
            f"{auction.bids.path} is missing. Add it, with round, bidder, poi, pow, mw and price.{offers}"
        )


def _refuse_used_ids(auction: Auction, ledger: pl.DataFrame) -> None:
    new = ledger.slice(len(auction.rights)).filter(pl.col("mw") > 0)["tcc"]
    used = new.filter(new.is_in(auction.rights["tcc"].to_list()) | new.is_duplicated())
    if not used.is_empty():
        raise NysettleError(
            f"An award would get the id {used[0]}, which another TCC has. Give the auction in "
            f"{auction.folder / SETTINGS_FILE} a name that no earlier one had."
        )
