"""The End-State auction (Attachment M 8.4): one auction for TCCs of every length, with a power flow for each period."""

from dataclasses import replace

from nysettle.auction.folder import Auction
from nysettle.auction.periods import period_of
from nysettle.auction.schedule import ScheduleError
from nysettle.auction.settings import SETTINGS_FILE


def as_end_state(auction: Auction, lengths: range) -> Auction:
    """`lengths` has the numbers of capability periods that a bid may span."""
    settings, (start, end, _) = auction.settings, auction.term
    if settings.kind == "reconfiguration" or (start, end) != (period_of(start).start_date, period_of(end).end_date):
        fault = "sells whole capability periods. Start on 1 May or 1 November, and end on 31 October or 30 April"
    elif any(each.term[:2] != (start, end) for each in auction.rounds):
        fault = "has no sub-auctions. Remove the rounds' own dates: each bid gives its own"
    elif not settings.rules.allow_mixed_terms:
        fault = "clears bids of different lengths together. Remove allow_mixed_terms"
    else:
        return replace(auction, lengths=lengths)
    raise ScheduleError(f"{auction.folder / SETTINGS_FILE}: an End-State auction {fault} (Attachment M 8.4).")
