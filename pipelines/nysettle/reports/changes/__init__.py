"""What changed between two settlements of the same days, and why: `diff` and `what-if`."""
