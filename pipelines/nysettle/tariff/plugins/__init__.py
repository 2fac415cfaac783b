"""Charges that other packages declare."""
