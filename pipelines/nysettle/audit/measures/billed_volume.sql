SELECT market_day, position AS subject, sum(abs(billed_mwh)) AS observed
FROM charges WHERE market_day BETWEEN $first AND $last AND charge IN ('lbmp', 'tuc') GROUP BY market_day, position
