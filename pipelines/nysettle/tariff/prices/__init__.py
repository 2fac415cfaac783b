"""Prices, posted and computed, as pure functions of frames in the units of `market.exact`."""
