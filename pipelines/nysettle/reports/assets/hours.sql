-- One row for each position and hour that has a line, or output above its cap.
-- The day-ahead and real-time figures are those of its energy lines; for a bilateral, of its transmission usage.
CREATE TEMP TABLE asset_hours AS
WITH lines AS (
    SELECT participant, position, position_kind, market_day, hour_start,
        max(ptid) AS ptid,
        max(poi) AS poi,
        max(pow) AS pow,
        sum(if(energy_market = 'DA', billed_mwh, 0))::DECIMAL(18, 4) AS da_mwh,
        sum(if(energy_market = 'RT', billed_mwh, 0))::DECIMAL(18, 4) AS rt_mwh,
        sum(if(energy_market = 'DA', total_usd, 0))::DECIMAL(18, 2) AS da_usd,
        sum(if(energy_market = 'RT', total_usd, 0))::DECIMAL(18, 2) AS rt_usd,
        sum(if(charge = getvariable('deviation'), total_usd, 0))::DECIMAL(18, 2) AS deviation_usd,
        sum(total_usd)::DECIMAL(18, 2) AS total_usd
    FROM (
        SELECT participant, position, position_kind, market_day, hour_start, ptid, poi, pow, charge, billed_mwh,
            total_usd, CASE WHEN charge IN (getvariable('energy'), getvariable('usage')) THEN market END AS energy_market
        FROM charges WHERE grain = 'hour'
        UNION ALL BY NAME
        SELECT participant, position, position_kind, market_day, hour_start, ptid, 0.00 AS total_usd FROM capped_hours
    )
    WHERE position_kind IN (FROM asset_kinds)
    GROUP BY participant, position, position_kind, market_day, hour_start
),
prices AS MATERIALIZED (
    SELECT ptid, hour_start,
        max(lbmp) FILTER (market = 'DA') AS da, max(lbmp) FILTER (market = 'RT') AS rt,
        max(loss + congestion) FILTER (market = 'DA') AS da_usage,
        max(loss + congestion) FILTER (market = 'RT') AS rt_usage
    FROM hourly_prices
    GROUP BY ptid, hour_start
),
priced AS (
    SELECT lines.*, held.resource, zone.da AS zone_price, zone.rt AS zone_rt,
        if(poi IS NULL, bus.da, bus.da_usage - source.da_usage) AS da_price,
        if(poi IS NULL, bus.rt, bus.rt_usage - source.rt_usage) AS rt_price
    FROM lines
    LEFT JOIN asset_days AS held USING (market_day, participant, position, position_kind)
    LEFT JOIN prices AS bus ON bus.ptid = coalesce(pow, lines.ptid) AND bus.hour_start = lines.hour_start
    LEFT JOIN prices AS source ON source.ptid = poi AND source.hour_start = lines.hour_start
    LEFT JOIN prices AS zone ON zone.ptid = held.zone_ptid AND zone.hour_start = lines.hour_start
)
SELECT participant, position, position_kind, hour_start, da_mwh, rt_mwh, da_usd, rt_usd, deviation_usd, priced.total_usd,
    -- A virtual position nets to nothing, and storage to its losses. So their prices are of one side only.
    position_kind LIKE 'virtual%' AS is_virtual,
    resource IS NOT DISTINCT FROM 'storage' AND da_mwh + rt_mwh > 0 AS is_charging,
    if(da_mwh = 0, 0, da_mwh::DECIMAL(28, 4) * zone_price)
        + if(rt_mwh = 0 OR is_virtual, 0, rt_mwh::DECIMAL(28, 4) * zone_rt) AS at_zone_usd,
    da_usd - if(da_mwh = 0, 0, round(da_mwh::DECIMAL(28, 4) * rt_price, 2)) AS day_ahead_cost_usd,
    rt_usd - if(rt_mwh = 0, 0, round(rt_mwh::DECIMAL(28, 4) * da_price, 2)) AS imbalance_cost_usd,
    if(capped.position IS NULL, 0, cap_mwh) AS cap_mwh,
    if(capped.position IS NULL, 0, cap_usd) AS cap_usd
FROM priced
LEFT JOIN capped_hours AS capped USING (participant, position, position_kind, hour_start);
