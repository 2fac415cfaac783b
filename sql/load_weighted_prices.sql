-- Each day's hourly prices, weighted by each hour's load. For a month, weigh these again by load_mwh.
CREATE VIEW load_weighted_prices AS
WITH sums AS (
    SELECT
        price.market_day,
        market,
        price.ptid,
        name,
        load_source,
        count(*)::INTEGER AS hours,
        sum(load_mwh) AS mwh,
        sum(load_mwh::DECIMAL(28, 4) * lbmp) AS for_lbmp,
        sum(load_mwh::DECIMAL(28, 4) * energy) AS for_energy,
        sum(load_mwh::DECIMAL(28, 4) * loss) AS for_loss,
        sum(load_mwh::DECIMAL(28, 4) * congestion) AS for_congestion
    FROM known_hourly_prices AS price
    JOIN hourly_load USING (market_day, hour_start, ptid)
    -- Only zones have a load before a day is settled, so no other location's prices need be averaged.
    WHERE version IS NOT NULL OR price.ptid BETWEEN 61752 AND 61762
    GROUP BY price.market_day, market, price.ptid, name, load_source
)
SELECT
    market_day,
    market,
    ptid,
    name,
    load_source,
    hours,
    mwh::DECIMAL(18, 4) AS load_mwh,
    divide_price(for_lbmp, mwh) AS lbmp,
    divide_price(for_energy, mwh) AS energy,
    divide_price(for_loss, mwh) AS loss,
    divide_price(for_congestion, mwh) AS congestion
FROM sums;
