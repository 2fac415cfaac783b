-- What 1 MW of TCC on any path would have been paid in each hour (Attachment B, V), whether or not it is held
-- and whether or not the day is settled.
-- Each end is a PTID or a name: FROM path_congestion('WEST', 61761)
CREATE MACRO path_congestion(injection, withdrawal) AS TABLE
SELECT
    poi.market_day,
    poi.hour_start,
    poi.name AS poi_name,
    pow.name AS pow_name,
    (pow.congestion - poi.congestion)::DECIMAL(18, 2) AS usd_per_mw
FROM known_hourly_prices AS poi
JOIN known_hourly_prices AS pow ON poi.market_day = pow.market_day AND poi.hour_start = pow.hour_start
WHERE poi.market = 'DA' AND upper(injection::VARCHAR) IN (poi.ptid::VARCHAR, upper(poi.name))
    AND pow.market = 'DA' AND upper(withdrawal::VARCHAR) IN (pow.ptid::VARCHAR, upper(pow.name));
COMMENT ON MACRO TABLE path_congestion IS 'The hourly payment to 1 MW of TCC from one location to another, settled or not.';
