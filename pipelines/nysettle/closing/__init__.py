"""What follows from a settled month: its journal, its customers' shares, its calendar, and what is still owed."""
