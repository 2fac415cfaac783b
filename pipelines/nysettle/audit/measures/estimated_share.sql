-- Of hours and not of MWh, since an estimated hour settles at no deviation.
SELECT
    market_day,
    'meters' AS subject,
    100 * count(DISTINCT (position, hour_start)) FILTER (estimated) / count(DISTINCT (position, hour_start)) AS observed
FROM charges
WHERE market_day BETWEEN $first AND $last AND charge = 'lbmp' AND position_kind IN ('load', 'generator')
GROUP BY market_day
