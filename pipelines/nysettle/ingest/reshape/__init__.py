"""The fifth stage: from blocks of one form to one row of named cells for each value."""
