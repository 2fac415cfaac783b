-- Whether each day's congestion rent paid for its TCCs (Attachment B, V).
-- Only a day settled in market scope has all of the rent, so the others are left out.
CREATE VIEW tcc_funding AS
WITH days AS (
    SELECT
        market_day,
        coalesce(sum(congestion_usd) FILTER (charge NOT IN ('tcc', 'outage')), 0) AS rent,
        coalesce(sum(congestion_usd) FILTER (charge = 'outage'), 0) AS outages,
        coalesce(-sum(congestion_usd) FILTER (charge = 'tcc'), 0) AS owed
    FROM charges
    WHERE market = 'DA' AND market_day IN (SELECT market_day FROM settlement_runs WHERE is_current AND scope = 'market')
        AND charge NOT IN (SELECT charge FROM charge_types WHERE hands_back OR pool <> 'residual_pool')
        AND position_kind <> 'iso'
    GROUP BY market_day
)
SELECT
    market_day,
    rent::DECIMAL(18, 2) AS rent_collected_usd,
    outages::DECIMAL(18, 2) AS outage_charges_usd,
    owed::DECIMAL(18, 2) AS tcc_payments_usd,
    (rent + outages - owed)::DECIMAL(18, 2) AS excess_rent_usd,
    CASE WHEN owed > 0 THEN round((rent + outages) / owed, 4)::DOUBLE END AS funding_ratio
FROM days;
