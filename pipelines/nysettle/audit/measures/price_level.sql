-- A median, so that a few hours of scarcity do not move it.
SELECT market_day, market || ' ' || name AS subject, median(abs(lbmp)::DOUBLE) AS observed
FROM hourly_prices WHERE market_day BETWEEN $first AND $last GROUP BY market_day, market, name
