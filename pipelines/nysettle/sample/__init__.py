"""A made-up New York that obeys physics, written out as ordinary input files."""

from nysettle.sample.market import DEFAULT_PERIOD, DEFAULT_SEED, write_sample_market

__all__ = ["DEFAULT_PERIOD", "DEFAULT_SEED", "write_sample_market"]
