-- Each participant's congestion dollars, traced to the constraints that caused them (Attachment B, I):
-- the MWh that its lines put on a constraint, times the hour's shadow price.
-- The row with no constraint holds the rest, so that the rows add up to the charges. The rest is rounding, real-time
-- quantities that moved within an hour, scarcity and proxy-bus prices, and prices that came with no shadow prices.
CREATE VIEW congestion_by_constraint AS
WITH lines AS NOT MATERIALIZED (
    SELECT charges.*, priced_at FROM charges JOIN charge_types USING (charge)
    WHERE priced_at IN ('location', 'path') AND quantity <> 'none'
        -- Its MWh are those that did not flow.
        AND charge <> 'financial_impact'
),
days AS (
    SELECT market_day FROM day_status WHERE version IS NOT NULL
),
-- As in pricing, a later set takes over from an earlier one if it names one of its buses, or is all of a zone's weight.
dated_sets AS (
    SELECT
        *,
        since > min(since) OVER (PARTITION BY market_day, constraint_name, zone_ptid, ptid)
            OR zone_ptid IS NOT NULL AND abs(sum(factor) OVER (PARTITION BY market_day, zone_ptid, since) - 1) <= 0.000001
            AS takes_over
    FROM (
        SELECT "constraint" AS constraint_name, NULL::INTEGER AS zone_ptid, ptid, shift_factor AS factor,
            coalesce(start_date, DATE '1900-01-01') AS since, end_date
        FROM shift_factors
        UNION ALL
        SELECT NULL, zone_ptid, ptid, load_weight, coalesce(start_date, DATE '1900-01-01'), end_date FROM load_weights
    )
    JOIN days ON market_day >= since AND market_day <= coalesce(end_date, DATE '2999-12-31')
),
in_force AS (
    SELECT * FROM dated_sets
    QUALIFY since >= coalesce(max(since) FILTER (takes_over) OVER (PARTITION BY market_day, constraint_name, zone_ptid), since)
),
-- A zone with load weights takes the shift factors of its buses.
factors AS (
    SELECT market_day, constraint_name, ptid, factor::DECIMAL(38, 16) AS factor
    FROM in_force AS bus
    WHERE constraint_name IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM in_force AS w WHERE w.market_day = bus.market_day AND w.zone_ptid = bus.ptid)
    UNION ALL
    SELECT bus.market_day, bus.constraint_name, w.zone_ptid, sum(w.factor::DECIMAL(20, 8) * bus.factor)
    FROM in_force AS bus
    JOIN in_force AS w ON w.market_day = bus.market_day AND w.ptid = bus.ptid
    WHERE bus.constraint_name IS NOT NULL AND w.zone_ptid IS NOT NULL
    GROUP BY bus.market_day, bus.constraint_name, w.zone_ptid
),
-- Energy that is bought is drawn at its location. A bilateral or TCC is also injected at its POI.
injections AS (
    SELECT market_day, hour_start, market, participant, charge, -billed_mwh AS mwh,
        CASE priced_at WHEN 'path' THEN pow ELSE coalesce(poi, ptid) END AS ptid
    FROM lines
    UNION ALL
    SELECT market_day, hour_start, market, participant, charge, billed_mwh, poi FROM lines WHERE priced_at = 'path'
),
traced AS (
    SELECT market_day, market, participant, charge, constraint_name,
        round(sum(factor * mwh * shadow_price), 2) AS usd
    FROM injections
    JOIN binding_constraints USING (market_day, hour_start, market)
    JOIN factors USING (market_day, constraint_name, ptid)
    GROUP BY market_day, market, participant, charge, constraint_name
),
amounts AS (
    SELECT market_day, market, participant, charge, unnest([constraint_name, NULL]) AS constraint_name,
        unnest([usd, -usd]) AS usd
    FROM traced
    UNION ALL
    SELECT market_day, market, participant, charge, NULL, congestion_usd FROM lines
)
SELECT market_day, market, participant, charge, constraint_name, sum(usd)::DECIMAL(18, 2) AS congestion_usd
FROM amounts
GROUP BY market_day, market, participant, charge, constraint_name
HAVING sum(usd) <> 0;
