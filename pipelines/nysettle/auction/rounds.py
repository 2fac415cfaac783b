"""Holds an auction's rounds in order. Each starts from the register that the one before left."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import polars as pl

from nysettle.auction.bidding_rules import VALID, with_broken_rule
from nysettle.auction.credit import within_credit
from nysettle.auction.feasibility import overloads, refuse_overloads
from nysettle.auction.folder import Auction
from nysettle.auction.offers import Holdings, Offer
from nysettle.auction.periods import periods_in
from nysettle.auction.schedule import Round
from nysettle.auction.settings import SETTINGS_FILE
from nysettle.auction.terms import TERM, Term
from nysettle.auction.trading import Traded, offered, trade
from nysettle.auction.validation import judge_bids, judge_offers
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MW, wide
from nysettle.market.progress import SILENT, Progress


@dataclass(frozen=True, eq=False)
class Held:
    rounds: list[Traded]
    submissions: pl.DataFrame
    """Every bid and offer, with the `rule` that it broke, if any."""
    ledger: pl.DataFrame


def hold(auction: Auction, progress: Progress = SILENT, *, validate_only: bool = False) -> Held:
    """With `validate_only` the last round is not cleared, since no bid or offer depends on its result."""
    _refuse_unready(auction)
    rules = auction.settings.rules
    all_bids, all_offers = judge_bids(auction), judge_offers(auction)
    submissions = [rows.filter(pl.col("rule") == "unknown_round") for rows in (all_bids, all_offers)]
    ledger, rounds = auction.rights, list[Traded]()
    credit_left = Counter(auction.credit or {})
    pending: dict[Term, list[Offer]] = defaultdict(list)
    ended: set[Term] = set()
    progress.start("Clearing", len(auction.rounds), "rounds")
    for round_ in auction.rounds:
        bids, offers = all_bids.filter(round=round_.name), all_offers.filter(round=round_.name)
        carried = pending.pop(round_.term, []) if round_.stage == 1 else []
        holdings = Holdings(ledger, carried, offers["participant"], rules)
        offers, accepted = holdings.judge(with_broken_rule(offers, stage_2_ended=pl.lit(round_.term in ended)))
        if round_.first and rules.release_residual and auction.settings.kind == "centralized":
            for term in (round_.term, *(periods_in(round_.term) if auction.lengths else ())):
                accepted += holdings.release_residual(term)
        on_offer = carried + accepted
        if rules.end_idle_stage_2 and round_.stage == 2 and (not on_offer or _idle(rounds, round_)):
            ended.add(round_.term)
            offers = with_broken_rule(offers, stage_2_ended=pl.lit(True))
        bids = with_broken_rule(bids, stage_2_ended=pl.lit(round_.term in ended))
        if auction.credit is not None:
            bids = within_credit(bids, offered(on_offer), credit_left)
        submissions += [bids, offers]
        if round_.term not in ended and not (validate_only and round_ is auction.rounds[-1]):
            if round_.first or (round_.stage == 2 and not any(r.round.term == round_.term for r in rounds)):
                _refuse_infeasible(auction, ledger, round_)
            rounds.append(traded := trade(auction, round_, ledger, bids.filter(VALID), on_offer))
            pending[round_.term] = [offer for offer in on_offer if offer.mw and offer.min_price is None]
            ledger = pl.concat([ledger, _entries(traded.awards, 1, "auction"), _entries(traded.sales, -1, None)])
            owed = (wide("mw") * pl.col("clearing").clip(0)).sum()
            credit_left.subtract(dict(traded.awards.group_by("participant").agg(owed).rows()))
            _refuse_used_ids(auction, ledger)
        progress.advance()
    return Held(rounds, pl.concat(submissions).sort("side", "row"), ledger)


def _entries(trades: pl.DataFrame, sign: int, kind: str | None) -> pl.DataFrame:
    return trades.select(
        "tcc",
        pl.col("participant").alias("holder"),
        "poi",
        "pow",
        pl.col("mw") * (sign * MW),
        *TERM,
        type=pl.lit(kind, pl.String),
        expansion=pl.lit(None, pl.String),
    )


def _idle(rounds: list[Traded], next_round: Round) -> bool:
    last = [each for each in rounds if (each.round.stage, each.round.term) == (2, next_round.term)][-2:]
    return len(last) == 2 and all(each.awards.is_empty() and each.sales.is_empty() for each in last)


def _refuse_unready(auction: Auction) -> None:
    if not auction.rounds:
        raise NysettleError(f'{auction.folder / SETTINGS_FILE} has no round. Add [[rounds]], with name = "1".')
    if not auction.bids.present:
        raise NysettleError(f"{auction.bids.path} is missing. Add it, with round, bidder, poi, pow, mw and price.")


def _refuse_infeasible(auction: Auction, ledger: pl.DataFrame, round_: Round) -> None:
    refuse_overloads(
        overloads(auction.grid, ledger, round_.term, round_.term),
        f"The rights outstanding before round {round_.name} are infeasible",
        "Correct the TCCs or the ratings, or reduce the rights. `nysettle auction check` lists every overload.",
    )


def _refuse_used_ids(auction: Auction, ledger: pl.DataFrame) -> None:
    new = ledger.slice(len(auction.rights)).filter(pl.col("mw") > 0)["tcc"]
    used = new.filter(new.is_in(auction.rights["tcc"].to_list()) | new.is_duplicated())
    if not used.is_empty():
        raise NysettleError(
            f"An award would get the id {used[0]}, which another TCC has. Give the auction in "
            f"{auction.folder / SETTINGS_FILE} a name that no earlier one had."
        )
