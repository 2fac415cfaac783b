-- Every posted price that now counts. Those that a day was settled from are in `prices` already, in one piece, so only
-- the rest are read from the ingests. An exported file thus holds each price once.
CREATE VIEW posted_prices AS
SELECT * FROM prices ANTI JOIN repriced_days USING (market_day, market) WHERE source = 'posted'
UNION ALL
FROM unsettled_prices;
