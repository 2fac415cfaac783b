"""TCC auctions: bidding rules, clearing, and the sharing of revenue. See docs/auctions.md."""
