-- In millionths, a half away from zero. Whole numbers are far quicker than divide_price.
CREATE MACRO hourly_mean(price_seconds) AS (
    (((price_seconds * 1000000)::BIGINT + sign(price_seconds) * 1800::BIGINT) // 3600)::DECIMAL(18, 0) * 0.000001
)::DECIMAL(18, 6);
COMMENT ON MACRO hourly_mean IS 'An hour''s exact average price, from its sum of price × seconds.';

-- A real-time interval of over 900 s stands for missing prices, so it covers nothing. No other touches three hours.
CREATE MACRO unsettled_seconds() AS TABLE
SELECT market_day, market, ptid, lbmp, energy, loss, congestion,
    epoch_ms(interval_start) // 3600000 * 3600 + later AS hour_epoch,
    seconds_in_hour(interval_start, interval_end, epoch_ms(interval_start) // 3600000 * 3600 + later)::SMALLINT
        AS seconds
FROM unsettled_prices
JOIN range(0, 7200, 3600) AS hours(later)
    ON later < epoch_ms(interval_end) // 1000 - epoch_ms(interval_start) // 3600000 * 3600
WHERE market = 'DA' OR epoch_ms(interval_end) - epoch_ms(interval_start) <= 900000;
COMMENT ON MACRO TABLE unsettled_seconds IS 'Each of unsettled_prices, with its seconds in each hour that it touches.';

-- B II.2.1.2. A location has one name for the day. It is joined on first, so that a filter on it spares the sums.
CREATE MACRO unsettled_hours() AS TABLE
SELECT
    market_day,
    market,
    to_timestamp(hour_epoch) AS hour_start,
    ptid,
    name,
    hourly_mean(sum(lbmp * seconds)) AS lbmp,
    hourly_mean(sum(energy * seconds)) AS energy,
    hourly_mean(sum(loss * seconds)) AS loss,
    hourly_mean(sum(congestion * seconds)) AS congestion,
    NULL::INTEGER AS version
FROM unsettled_seconds()
JOIN (
    SELECT market_day, market, ptid, min(name) AS name FROM unsettled_prices GROUP BY market_day, market, ptid
) USING (market_day, market, ptid)
GROUP BY market_day, market, hour_epoch, ptid, name
HAVING sum(seconds) = 3600;
COMMENT ON MACRO TABLE unsettled_hours IS 'unsettled_prices, averaged over each hour that they wholly cover.';

CREATE MACRO repriced_hours() AS TABLE FROM hourly_prices SEMI JOIN repriced_days USING (market_day);
COMMENT ON MACRO TABLE repriced_hours IS 'hourly_prices on the days that also have other posted prices by now.';

CREATE VIEW posted_hourly_prices AS
SELECT hourly_prices.*
FROM hourly_prices
JOIN (SELECT DISTINCT market_day, market, ptid FROM prices WHERE source = 'posted') USING (market_day, market, ptid)
ANTI JOIN repriced_days USING (market_day, market)
UNION ALL
FROM unsettled_hours();

-- A published price stands until its day is settled again, so that it agrees with the lines.
CREATE VIEW known_hourly_prices AS
FROM hourly_prices
UNION ALL
SELECT posted.*
FROM unsettled_hours() AS posted
ANTI JOIN repriced_hours() USING (market_day, market, ptid);
