-- What each participant owes for each day. Sums are cast back, since DuckDB widens them.
CREATE VIEW daily_totals AS
SELECT
    market_day,
    participant,
    sum(energy_mwh)::DECIMAL(18, 4) AS energy_mwh,
    sum(energy_usd)::DECIMAL(18, 2) AS energy_usd,
    sum(loss_usd)::DECIMAL(18, 2) AS loss_usd,
    sum(congestion_usd)::DECIMAL(18, 2) AS congestion_usd,
    sum(other_usd)::DECIMAL(18, 2) AS other_usd,
    sum(total_usd)::DECIMAL(18, 2) AS total_usd,
    bool_or(estimated) AS estimated
FROM charges
GROUP BY market_day, participant;
