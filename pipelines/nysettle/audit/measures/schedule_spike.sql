-- One small hour in kWh is lost in a day's billed volume.
SELECT market_day, position AS subject, max(abs(scheduled_mwh)) AS observed
FROM schedules WHERE market_day BETWEEN $first AND $last GROUP BY market_day, position
