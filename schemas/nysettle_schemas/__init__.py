"""One pandera model for each table: its types, keys, units, limits and descriptions."""
