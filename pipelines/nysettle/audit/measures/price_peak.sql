SELECT market_day, market || ' ' || name AS subject, max(abs(lbmp)) AS observed
FROM prices WHERE market_day BETWEEN $first AND $last GROUP BY market_day, market, name
