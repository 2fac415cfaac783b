-- Day-ahead against real-time, for the hours that have both. The spread is what 1 MW of virtual supply earns.
CREATE VIEW price_spreads AS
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
WHERE da.market = 'DA' AND rt.market = 'RT';
