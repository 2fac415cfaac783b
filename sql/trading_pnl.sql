-- Each position's profit on each published day: minus its lines, less a TCC's share of its cost. A gain is positive.
-- The TCCs come from tcc_pnl, so a holding that has been sold keeps its cost, and one with no trade has no profit.
CREATE VIEW pnl AS
WITH paths AS (
    SELECT tcc, arg_max(poi, start_date) AS poi, arg_max(pow, start_date) AS pow FROM tccs
    WHERE is_tcc(type) GROUP BY tcc
),
parts AS (
    SELECT market_day, participant, position, position_kind, ptid, poi, pow, -sum(total_usd) AS settled
    FROM charges
    GROUP BY ALL
    UNION ALL BY NAME
    SELECT market_day, holder AS participant, tcc AS position, 'tcc' AS position_kind, cost_usd AS cost,
        paths.poi AS listed_poi, paths.pow AS listed_pow
    FROM tcc_pnl LEFT JOIN paths USING (tcc)
),
summed AS (
    SELECT market_day, participant, position,
        -- An adjustment may name a position, and leaves it its kind.
        arg_max(position_kind, (position_kind = 'tcc', ptid IS NOT NULL OR poi IS NOT NULL, position_kind)) AS kind,
        max(ptid) AS ptid, coalesce(max(poi), max(listed_poi)) AS poi, coalesce(max(pow), max(listed_pow)) AS pow,
        coalesce(sum(settled), 0)::DECIMAL(18, 2) AS settled_usd, sum(cost) AS cost
    FROM parts
    GROUP BY market_day, participant, position
)
SELECT market_day, participant, position, kind AS position_kind, ptid, poi, pow, settled_usd,
    (CASE kind WHEN 'tcc' THEN cost ELSE 0 END)::DECIMAL(18, 2) AS cost_usd,
    (settled_usd - cost_usd)::DECIMAL(18, 2) AS pnl_usd
FROM summed;
