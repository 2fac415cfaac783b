-- The meter itself, since a generator's lines are capped at its base points and would hide a slip.
-- What a position was scheduled or dispatched to do is no spike.
WITH plans AS (
    SELECT market_day, position, abs(scheduled_mwh) AS mw FROM schedules WHERE market_day BETWEEN $first AND $last
    UNION ALL
    SELECT market_day, position, abs(base_point_mw) FROM base_points WHERE market_day BETWEEN $first AND $last
)
SELECT market_day, position AS subject, observed, planned
FROM (
    SELECT market_day, position, max(abs(meter_mw)) AS observed
    FROM meter WHERE market_day BETWEEN $first AND $last GROUP BY market_day, position
)
LEFT JOIN (SELECT market_day, position, max(mw) AS planned FROM plans GROUP BY market_day, position)
    USING (market_day, position)
