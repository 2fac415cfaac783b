"""Takes offers to retire TCCs and to hold counterflows, each at its own price (Attachment M 11 i)."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from nysettle.auction.claims import Market, allotted, claims_of, demand_of, pro_rata
from nysettle.auction.files import Read
from nysettle.auction.folder import Auction
from nysettle.auction.offers import offered
from nysettle.auction.oversale.funding import owners_of, waterfall
from nysettle.auction.oversale.relief import Overloads, Relief, overloads_with
from nysettle.auction.result_files import Outcome
from nysettle.auction.results import trade_tables
from nysettle.auction.revenue import at_their_prices
from nysettle.auction.rounds import hold
from nysettle.auction.schedule import Round, ScheduleError
from nysettle.auction.settings import SETTINGS_FILE, place_of
from nysettle.auction.terms import TERM_SCHEMA, Term, joined, within
from nysettle.auction.trading import Traded
from nysettle.documents.page import usd_of_cents
from nysettle.market.calendar import ON_PEAK_HOURS
from nysettle.market.errors import NysettleError, listed
from nysettle.tariff.rights import HELD_BACK, type_of_right
from nysettle_schemas import auction_results as models

_ROUND = "buy-back"
_UNUSED = type_of_right().is_in(["etcnl", HELD_BACK]).fill_null(False)
"""Rights that are neither paid nor scheduled, and so cause no shortfall."""


def buy_back(auction: Auction, oversale: Read) -> Outcome:
    """The budget is what the waterfall can raise, unless the settings give a lower one."""
    auction, owners, settings = _as_buy_back(auction), owners_of(oversale), auction.settings.buy_back
    working_capital, warnings = int(settings.working_capital_usd * 100), []
    funds = int(owners["net_excess_usd"].sum()) + working_capital
    budget = funds if settings.budget_usd is None else int(settings.budget_usd * 100)
    if budget > funds:
        warnings.append(
            f"The budget is cut to {usd_of_cents(funds)}, all that the net excess and the Working Capital Fund give."
        )
    key = "budget_usd" if settings.budget_usd is not None and budget <= funds else "working_capital_usd"
    held = hold(auction, clear=partial(_accepted, min(budget, funds), key))
    paid = at_their_prices(held.rounds[0])
    cost = -paid.net
    funding = waterfall(cost, owners, working_capital)
    if cost > 0 and not oversale.present:
        warnings.append(f"There is no {oversale.path}, so the Working Capital Fund pays for the whole buy-back.")
    if unfunded := int(funding[models.Funding]["unfunded_usd"].sum()):
        warnings.append(f"Nothing funds {usd_of_cents(unfunded)} of the owners' shortfalls. See funding.csv.")
    return Outcome(trade_tables(auction, held, [paid]) | funding, [*held.warnings, *warnings])


def _as_buy_back(auction: Auction) -> Auction:
    if len(auction.rounds) > 1 or any(each.factor != 1 for each in auction.rounds):
        raise ScheduleError(f"{auction.folder / SETTINGS_FILE}: a buy-back is one unscaled round. Remove the rounds.")
    if auction.rights.is_empty():
        raise NysettleError(
            f"There are no TCCs to buy back. Put tccs.csv in {auction.folder}, or name one with --tccs."
        )
    # Ids are made from the round's name, and must not be those of the auction that oversold.
    round_ = replace(auction.rounds[0], name=_ROUND) if auction.rounds else Round(_ROUND, 1, auction.term, first=True)
    bids, offers = (replace(each, rows=each.rows.with_columns(round=None)) for each in (auction.bids, auction.offers))
    return replace(auction, rounds=[round_], bids=bids, offers=offers, buy_back=True)


def _accepted(budget: int, key: str, market: Market) -> Traded:
    """`key` is the setting from which the budget comes."""
    auction, round_ = market.auction, market.round
    claims = claims_of(market.bids, offered(market.offers))
    demand = demand_of(claims)
    cuts = auction.grid.scenarios(market.ledger.filter(~_UNUSED), demand, [round_.term], apart=True)
    hours, cents = np.array([sum(map(_hours, spans)) for spans in cuts.values()]), -demand["price"].to_numpy()
    relief = Relief(list(cuts), hours, cents.astype(np.float64), demand["mw"].to_numpy().astype(np.float64))
    mw = relief.best(max(budget, 0))
    if not mw.any() and (wanted := relief.best()).any():
        raise NysettleError(
            f"{place_of(auction.folder / SETTINGS_FILE, key)}: a budget of {usd_of_cents(budget)} buys nothing. "
            f"The cheapest offer that helps asks {usd_of_cents(int(cents[wanted > 0].min()))} a MW. "
            f"Raise {key}, or get cheaper offers."
        )
    awards, sales = allotted(market, pro_rata(claims, demand.with_columns(awarded=mw.astype(np.int64))), {})
    before, after = relief.before, overloads_with(list(cuts), mw)
    warnings = [] if before else [f"The rights are feasible throughout {round_.term}, so nothing is bought back."]
    if unused := sorted(set(within(market.ledger, round_.term).filter(_UNUSED, pl.col("mw") > 0)["tcc"])):
        warnings.append(f"Unsold ETCNL and capacity held back cause no shortfall, so {listed(unused)} did not count.")
    if after:
        why = "The budget or the offers go no further." if mw.any() else "No offer relieves them."
        warnings.append(f"Overloads remain on {listed(sorted({name for _, name in after}))}. {why}")
    if not relief.proven:
        warnings.append(
            "The search for whole MW was cut short, so a better buy-back may exist. This one gives "
            f"{relief.share_of_bound:.2%} of the relief that fractional MW would."
        )
    awards, sales = awards.with_columns(clearing="bid_price"), sales.with_columns(clearing="price")
    return Traded(round_, awards, sales, {models.Relief: _table(before, after, list(cuts.values()))}, warnings=warnings)


def _table(before: Overloads, after: Overloads, spans: list[list[Term]]) -> pl.DataFrame:
    alike: dict[tuple[str, float, float], list[Term]] = defaultdict(list)
    for key in sorted({*before, *after}):
        alike[key[1], round(before.get(key, 0), 4), round(after.get(key, 0), 4)] += spans[key[0]]
    schema = pl.Schema({"constraint": pl.String(), "before_mw": pl.Float64(), "after_mw": pl.Float64(), **TERM_SCHEMA})
    rows = [(*row, *term) for row, own in alike.items() for term in joined(own)]
    return pl.DataFrame(rows, schema, orient="row").sort("start_date", "constraint", "hours")


def _hours(span: Term) -> int:
    on_peak = ON_PEAK_HOURS * int(np.busday_count(span.start_date, np.datetime64(span.end_date) + 1))
    return on_peak if span.hours == "on_peak" else 24 * span.days - on_peak
