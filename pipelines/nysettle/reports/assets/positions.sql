-- One row for each position and holder. A sum that lacks an hour's price is empty, and never too small.
WITH hours AS (
    SELECT participant, position, position_kind,
        sum(da_mwh + if(is_virtual, 0, rt_mwh)) FILTER (NOT is_charging) AS mwh,
        sum(da_usd + if(is_virtual, 0, rt_usd)) FILTER (NOT is_charging) AS usd,
        if(bool_and(at_zone_usd IS NOT NULL OR is_charging), sum(at_zone_usd) FILTER (NOT is_charging), NULL) AS at_zone,
        sum(da_mwh + rt_mwh) FILTER (is_charging) AS charging_mwh,
        sum(da_usd + rt_usd) FILTER (is_charging) AS charging_usd,
        sum(da_mwh) AS da_mwh, sum(da_usd) AS da_usd, sum(rt_mwh) AS rt_mwh, sum(rt_usd) AS rt_usd,
        if(count(day_ahead_cost_usd) = count(*), sum(day_ahead_cost_usd), NULL) AS day_ahead_cost,
        if(count(imbalance_cost_usd) = count(*), sum(imbalance_cost_usd), NULL) AS imbalance_cost,
        sum(cap_mwh) AS cap_mwh, sum(cap_usd) AS cap_usd, count(*) - count(cap_usd) AS unknown,
        sum(deviation_usd) AS deviation_usd
    FROM asset_hours
    GROUP BY ALL
),
daily_prices AS (
    SELECT market_day, ptid, max(name) AS name,
        sum(lbmp) FILTER (market = 'DA') AS summed, count(*) FILTER (market = 'DA') AS hours
    FROM hourly_prices
    GROUP BY ALL
),
days AS (
    SELECT participant, position, position_kind,
        arg_max(resource, market_day) AS resource,
        string_agg(DISTINCT coalesce(bus.name, day.ptid::VARCHAR), ', ' ORDER BY coalesce(bus.name, day.ptid::VARCHAR))
            AS location,
        string_agg(DISTINCT day.zone, ', ' ORDER BY day.zone) AS zone,
        sum(total_usd) AS total_usd, bool_or(estimated) AS estimated, bool_or(tariff = 'current') AS may_deviate,
        if(count(bus.summed) = count(*), divide_usd(sum(bus.summed), sum(bus.hours)), NULL) AS bus_average,
        if(count(zone.summed) = count(*), divide_usd(sum(zone.summed), sum(zone.hours)), NULL) AS zone_average
    FROM asset_days AS day
    JOIN (SELECT market_day, tariff FROM settlement_runs WHERE is_current) USING (market_day)
    LEFT JOIN daily_prices AS bus USING (market_day, ptid)
    LEFT JOIN daily_prices AS zone ON zone.market_day = day.market_day AND zone.ptid = day.zone_ptid
    GROUP BY participant, position, position_kind
),
-- From the whole catalog, since a bilateral may be another's, or have other tags.
served AS (
    SELECT day.participant, day.position, day.position_kind,
        sum(if(day.position_kind = 'load', flow, shortfall - flow)) AS bilateral_mwh
    FROM (
        SELECT market_day, flow, shortfall,
            unnest([source, sink]) AS position, unnest(['generator', 'load']) AS position_kind
        FROM (
            SELECT market_day, position, coalesce(sum(billed_mwh) FILTER (charge = getvariable('usage')), 0) AS flow,
                coalesce(sum(billed_mwh) FILTER (charge = getvariable('shortfall')), 0) AS shortfall
            FROM settlement.charges
            WHERE charge IN (getvariable('usage'), getvariable('shortfall')) AND market_day IN (SELECT market_day FROM day_status)
            GROUP BY ALL
        )
        JOIN settlement.positions USING (position)
        WHERE market_day >= coalesce(start_date, market_day) AND market_day <= coalesce(end_date, market_day)
    )
    JOIN asset_days AS day USING (market_day, position, position_kind)
    GROUP BY ALL
),
joined AS (
    SELECT *, position_kind = 'generator' AS generates, unknown IS NULL AS no_hours
    FROM days
    LEFT JOIN hours USING (participant, position, position_kind)
    LEFT JOIN served USING (participant, position, position_kind)
)
SELECT
    participant, position, position_kind, resource, location, zone,
    coalesce(mwh, 0)::DECIMAL(18, 4) AS mwh,
    bilateral_mwh::DECIMAL(18, 4) AS bilateral_mwh,
    total_usd::DECIMAL(18, 2) AS total_usd,
    divide_usd(usd, joined.mwh) AS realised_price,
    divide_usd(at_zone, joined.mwh) AS zone_price,
    zone_average AS zone_average_price,
    bus_average AS bus_average_price,
    charging_mwh::DECIMAL(18, 4) AS charging_mwh,
    divide_usd(charging_usd, joined.charging_mwh) AS charging_price,
    coalesce(da_mwh, 0)::DECIMAL(18, 4) AS da_mwh,
    coalesce(da_usd, 0)::DECIMAL(18, 2) AS da_usd,
    coalesce(rt_mwh, 0)::DECIMAL(18, 4) AS rt_mwh,
    coalesce(rt_usd, 0)::DECIMAL(18, 2) AS rt_usd,
    if(no_hours, 0, day_ahead_cost)::DECIMAL(18, 2) AS day_ahead_cost_usd,
    if(no_hours, 0, imbalance_cost)::DECIMAL(18, 2) AS imbalance_cost_usd,
    -- Nothing in the known hours, beside unknown ones, is not a cost of 0.
    CASE WHEN generates THEN if(coalesce(unknown, 0) = 0, coalesce(cap_mwh, 0), nullif(cap_mwh, 0)) END::DECIMAL(18, 4)
        AS cap_mwh,
    CASE WHEN generates THEN if(coalesce(unknown, 0) = 0, coalesce(cap_usd, 0), nullif(cap_usd, 0)) END::DECIMAL(18, 2)
        AS cap_usd,
    CASE WHEN generates THEN coalesce(unknown, 0) END::INTEGER AS cap_unknown_hours,
    CASE WHEN generates AND may_deviate THEN coalesce(deviation_usd, 0) END::DECIMAL(18, 2) AS deviation_usd,
    estimated
FROM joined
ORDER BY position, participant, position_kind
