-- Each trade's cost, MW × price to the cent, spread evenly over the days of its term.
-- A day takes the step between two rounded running totals, so the days add up to the cost exactly.
-- A trade in a right that is no TCC is left out.
CREATE VIEW tcc_costs AS
WITH trades AS (
    SELECT *, CASE side WHEN 'buy' THEN mw ELSE -mw END AS traded_mw, end_date - start_date + 1 AS days
    FROM tcc_trades
    ANTI JOIN (SELECT tcc, holder FROM tccs GROUP BY ALL HAVING NOT bool_or(is_tcc(type))) USING (tcc, holder)
),
terms AS (
    SELECT *, round(traded_mw::DECIMAL(28, 4) * price_per_mw_period, 2) AS cost, unnest(range(days)) AS days_before
    FROM trades
)
SELECT
    start_date + days_before::INTEGER AS market_day,
    holder,
    tcc,
    trade,
    traded_mw,
    (divide_usd(cost * (days_before + 1), days) - divide_usd(cost * days_before, days))::DECIMAL(18, 2) AS cost_usd
FROM terms;
