"""What a run writes: its tables, its inputs for settlement, and its page."""
