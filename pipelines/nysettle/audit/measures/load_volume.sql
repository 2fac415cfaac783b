SELECT market_day, position AS subject, sum(abs(meter_mw) * epoch(interval_end - interval_start)) / 3600 AS observed
FROM meter
WHERE market_day BETWEEN $first AND $last AND position IN (SELECT position FROM positions WHERE kind = 'load')
GROUP BY market_day, position
-- A meter that covers part of its day, beside a share of the zone's load, says nothing of the day's volume.
HAVING sum(epoch(interval_end - interval_start)) >= 23 * 3600
