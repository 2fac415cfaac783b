-- Each location's load in each hour, in two measures.
CREATE VIEW hourly_load AS
-- A load's DA and RT lines add up to its meter less the bilaterals that serve it, so those are added back.
WITH settled AS (
    SELECT market_day, hour_start, ptid, billed_mwh
    FROM charges
    WHERE charge = 'lbmp' AND position_kind = 'load'
    UNION ALL
    SELECT line.market_day, line.hour_start, served.ptid, line.billed_mwh
    FROM charges AS line
    JOIN positions AS bilateral ON bilateral.position = line.position
        AND line.market_day BETWEEN coalesce(bilateral.start_date, line.market_day)
        AND coalesce(bilateral.end_date, line.market_day)
    JOIN positions AS served ON served.position = bilateral.sink AND served.kind = 'load'
        AND line.market_day BETWEEN coalesce(served.start_date, line.market_day)
        AND coalesce(served.end_date, line.market_day)
    WHERE line.charge = 'tuc'
),
steps AS (
    SELECT *, unnest(hours_touched(interval_start, interval_end)) AS hour_epoch FROM zonal_load
),
-- NYISO's own hourly figure comes first. An hour with a gap in its steps has no row.
posted AS (
    SELECT hour_beginning AS hour_start, ptid, load_mw AS load_mwh, 1 AS choice FROM hourly_zonal_load
    UNION ALL
    SELECT
        to_timestamp(hour_epoch),
        ptid,
        divide_whole(sum(load_mw * seconds_in_hour(interval_start, interval_end, hour_epoch)) * 10000, 3600)
            ::DECIMAL(18, 0) * 0.0001,
        2
    FROM steps
    GROUP BY hour_epoch, ptid
    HAVING sum(seconds_in_hour(interval_start, interval_end, hour_epoch)) = 3600
)
SELECT market_day, hour_start, ptid, 'positions' AS load_source, sum(billed_mwh)::DECIMAL(18, 4) AS load_mwh
FROM settled
GROUP BY market_day, hour_start, ptid
UNION ALL
SELECT new_york(hour_start)::DATE, hour_start, ptid, 'nyiso', arg_min(load_mwh, choice)::DECIMAL(18, 4)
FROM posted
GROUP BY hour_start, ptid;
