-- Only a day in market scope has every injection and withdrawal.
WITH net AS (
    SELECT market_day, sum(energy_mwh) AS mwh
    FROM charges
    WHERE market_day BETWEEN $first AND $last
        AND market_day IN (SELECT market_day FROM settlement_runs WHERE is_current AND scope = 'market')
    GROUP BY market_day, position
)
SELECT market_day, 'market' AS subject, -100 * sum(mwh) / sum(mwh) FILTER (mwh > 0) AS observed FROM net GROUP BY market_day
