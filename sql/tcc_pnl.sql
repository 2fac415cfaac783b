-- Each holding's profit on each published day: its congestion payments less the day's share of its cost.
-- Here a gain is positive. With no trade on record the cost is not known, so it is empty, and so is the profit.
CREATE VIEW tcc_pnl AS
WITH parts AS (
    SELECT market_day, participant AS holder, position AS tcc, -total_usd AS paid FROM charges WHERE charge = 'tcc'
    UNION ALL BY NAME
    SELECT market_day, holder, tcc, mw,
        status <> 'published' AND mw <> 0 AND (hours IS DISTINCT FROM 'on_peak' OR isodow(market_day) <= 5) AS may_be_new
    FROM tccs JOIN day_status ON market_day BETWEEN start_date AND end_date
    WHERE is_tcc(type)
    UNION ALL BY NAME
    SELECT market_day, holder, tcc, traded_mw, cost_usd FROM tcc_costs
)
SELECT
    market_day,
    holder,
    tcc,
    coalesce(sum(mw), 0)::DECIMAL(18, 4) AS held_mw,
    sum(traded_mw)::DECIMAL(18, 4) AS traded_mw,
    coalesce(sum(paid), 0)::DECIMAL(18, 2) AS payments_usd,
    sum(cost_usd)::DECIMAL(18, 2) AS cost_usd,
    (coalesce(sum(paid), 0) - sum(parts.cost_usd))::DECIMAL(18, 2) AS pnl_usd
FROM parts
WHERE market_day IN (SELECT market_day FROM day_status WHERE version IS NOT NULL)
GROUP BY market_day, holder, tcc
-- A holding that came after the day was last settled has no payment yet, which is not a payment of 0.
HAVING count(paid) > 0 OR bool_or(may_be_new) IS NOT TRUE;
