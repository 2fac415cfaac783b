-- Each line once, with its position's tags as of the line's day: GROUP BY tags['book'].
-- Of a position's rows for one tag that are in force, the latest to start counts.
CREATE VIEW tagged_charges AS
WITH dated AS (
    SELECT position, tag, value, coalesce(start_date, DATE '0001-01-01') AS since, end_date + 1 AS until FROM tags
),
-- A position's time is cut wherever one of its tags starts or ends. The spans do not overlap, so a line meets one.
spans AS (
    SELECT position, since, lead(since) OVER (PARTITION BY position ORDER BY since) AS until
    FROM (SELECT position, since FROM dated UNION SELECT position, until FROM dated WHERE until IS NOT NULL)
),
in_force AS (
    SELECT spans.*, tag, value
    FROM spans
    JOIN dated ON dated.position = spans.position AND dated.since <= spans.since
        AND spans.since < coalesce(dated.until, DATE '9999-12-31')
    QUALIFY row_number() OVER (PARTITION BY spans.position, spans.since, tag ORDER BY dated.since DESC) = 1
),
tagged AS (
    SELECT position, since, coalesce(until, DATE '9999-12-31') AS until,
        map_from_entries(list_sort(list((tag, value)))) AS tags
    FROM in_force
    WHERE value IS NOT NULL
    GROUP BY position, since, in_force.until
)
SELECT line.*, coalesce(tagged.tags, MAP {}) AS tags
FROM charges AS line
LEFT JOIN tagged ON tagged.position = line.position AND line.market_day >= since AND line.market_day < until;
