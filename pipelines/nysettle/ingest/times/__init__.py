"""From the dates, clocks and hour numbers in cells to instants."""
