-- The longest run of equal readings. A generator at zero is off, not stuck.
WITH readings AS (
    SELECT
        market_day, position, meter_mw, epoch(interval_end - interval_start) AS seconds,
        row_number() OVER (PARTITION BY market_day, position ORDER BY interval_start)
            - row_number() OVER (PARTITION BY market_day, position, meter_mw ORDER BY interval_start) AS run
    FROM meter WHERE market_day BETWEEN $first AND $last
), runs AS (
    SELECT market_day, position, sum(seconds) / 3600 AS hours
    FROM readings
    WHERE meter_mw <> 0 OR position IN (SELECT position FROM positions WHERE kind = 'load')
    GROUP BY market_day, position, meter_mw, run
)
SELECT market_day, position AS subject, max(hours) AS observed FROM runs GROUP BY market_day, position
