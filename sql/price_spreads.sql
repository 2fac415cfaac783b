-- Day-ahead against real-time, for the hours that have both. The spread is what 1 MW of virtual supply earns.
-- It equals known_hourly_prices joined to itself. But there a filter on the location would reach only one side, and
-- every location's real-time prices would be averaged. So the unsettled hours of both markets are summed in one pass.
CREATE VIEW price_spreads AS
WITH pieces AS (
    SELECT market_day, market, ptid, hour_epoch, seconds, lbmp, energy, loss, congestion, true AS is_new
    FROM unsettled_seconds() ANTI JOIN repriced_hours() USING (market_day, market, ptid)
    UNION ALL
    SELECT market_day, market, ptid, epoch_ms(hour_start) // 1000, 3600::SMALLINT, lbmp, energy, loss, congestion, false
    FROM repriced_hours()
),
names AS (
    SELECT market_day, ptid, coalesce(min(name) FILTER (version IS NOT NULL), min(name)) AS name
    FROM (
        SELECT market_day, market, ptid, name, version FROM repriced_hours()
        UNION ALL
        SELECT market_day, market, ptid, name, version FROM unsettled_prices
    )
    WHERE market = 'DA'
    GROUP BY market_day, ptid
),
hours AS (
    SELECT market_day, hour_epoch, ptid, name, market = 'DA' AS is_da, bool_or(is_new) AS is_new,
        hourly_mean(sum(lbmp * seconds)) AS lbmp,
        hourly_mean(sum(energy * seconds)) AS energy,
        hourly_mean(sum(loss * seconds)) AS loss,
        hourly_mean(sum(congestion * seconds)) AS congestion
    FROM pieces JOIN names USING (market_day, ptid)
    GROUP BY market_day, hour_epoch, ptid, name, market
    HAVING sum(seconds) = 3600
)
SELECT
    da.market_day,
    da.hour_start,
    da.ptid,
    da.name,
    da.lbmp AS da_lbmp,
    rt.lbmp AS rt_lbmp,
    (da.lbmp - rt.lbmp)::DECIMAL(18, 6) AS spread,
    (da.energy - rt.energy)::DECIMAL(18, 6) AS energy_spread,
    (da.loss - rt.loss)::DECIMAL(18, 6) AS loss_spread,
    (da.congestion - rt.congestion)::DECIMAL(18, 6) AS congestion_spread
FROM hourly_prices AS da
JOIN hourly_prices AS rt ON da.market_day = rt.market_day AND da.hour_start = rt.hour_start AND da.ptid = rt.ptid
WHERE da.market = 'DA' AND rt.market = 'RT'
UNION ALL
SELECT
    market_day,
    to_timestamp(hour_epoch),
    ptid,
    name,
    max(lbmp) FILTER (is_da),
    max(lbmp) FILTER (NOT is_da),
    sum(CASE WHEN is_da THEN lbmp ELSE -lbmp END)::DECIMAL(18, 6),
    sum(CASE WHEN is_da THEN energy ELSE -energy END)::DECIMAL(18, 6),
    sum(CASE WHEN is_da THEN loss ELSE -loss END)::DECIMAL(18, 6),
    sum(CASE WHEN is_da THEN congestion ELSE -congestion END)::DECIMAL(18, 6)
FROM hours
GROUP BY market_day, hour_epoch, ptid, name
HAVING count(*) = 2 AND bool_or(is_new);
