-- The constraints that bound in each hour. A shadow price is averaged over the whole hour, as hourly prices are.
CREATE VIEW binding_constraints AS
WITH steps AS (
    SELECT *, unnest(hours_touched(interval_start, interval_end)) AS hour_epoch
    FROM shadow_prices
    WHERE shadow_price <> 0
),
hours AS (
    SELECT
        to_timestamp(hour_epoch) AS hour_start,
        market,
        "constraint" AS constraint_name,
        sum(seconds_in_hour(interval_start, interval_end, hour_epoch))::INTEGER AS binding_seconds,
        sum(shadow_price * seconds_in_hour(interval_start, interval_end, hour_epoch)) AS price_seconds,
        max(shadow_price) AS highest_shadow_price
    FROM steps
    GROUP BY hour_epoch, market, "constraint"
)
SELECT
    new_york(hour_start)::DATE AS market_day,
    hour_start,
    market,
    constraint_name,
    binding_seconds,
    divide_price(price_seconds, 3600) AS shadow_price,
    highest_shadow_price
FROM hours;
