SELECT market_day, market AS subject, 100 * sum(abs(loss)) / nullif(sum(abs(energy)), 0) AS observed
FROM hourly_prices WHERE market_day BETWEEN $first AND $last GROUP BY market_day, market
