-- Only a shortfall matters, so a surplus counts as 100%.
SELECT market_day, 'TCCs' AS subject, 100 * least(funding_ratio, 1) AS observed
FROM tcc_funding WHERE market_day BETWEEN $first AND $last AND funding_ratio IS NOT NULL
