"""A trader's figures: the flash, profit, marks and risk. None changes a settled line, or makes a day stale."""
