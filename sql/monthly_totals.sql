-- What each participant owes for each month. A month that lacks a day must not pass for a whole one, so it says so.
CREATE VIEW monthly_totals AS
WITH months AS (
    SELECT date_trunc('month', market_day)::DATE AS month, count(*)::INTEGER AS days_published
    FROM day_status
    WHERE version IS NOT NULL
    GROUP BY 1
)
SELECT
    months.month,
    participant,
    sum(energy_mwh)::DECIMAL(18, 4) AS energy_mwh,
    sum(energy_usd)::DECIMAL(18, 2) AS energy_usd,
    sum(loss_usd)::DECIMAL(18, 2) AS loss_usd,
    sum(congestion_usd)::DECIMAL(18, 2) AS congestion_usd,
    sum(other_usd)::DECIMAL(18, 2) AS other_usd,
    sum(total_usd)::DECIMAL(18, 2) AS total_usd,
    bool_or(estimated) AS estimated,
    days_published,
    days_published = day(last_day(months.month)) AS complete
FROM daily_totals
JOIN months ON months.month = date_trunc('month', market_day)::DATE
GROUP BY months.month, participant, days_published;
