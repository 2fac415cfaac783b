-- NYISO's prices of reserves and regulation in both markets, as they now count.
CREATE VIEW ancillary_prices AS
WITH posted AS (
    SELECT
        market_day,
        'DA' AS market,
        hour_beginning AS interval_start,
        to_timestamp(epoch(hour_beginning) + 3600) AS interval_end,
        ptid,
        spin_10,
        nonsync_10,
        reserve_30,
        regulation,
        NULL::DECIMAL(18, 2) AS regulation_movement
    FROM day_ahead_ancillary_prices
    UNION ALL
    SELECT market_day, 'RT', interval_start, interval_end, ptid, spin_10, nonsync_10, reserve_30, regulation,
        regulation_movement
    FROM real_time_ancillary_prices
),
zones (ptid, name) AS (
    VALUES (61752, 'WEST'), (61753, 'GENESE'), (61754, 'CENTRL'), (61755, 'NORTH'), (61756, 'MHK VL'),
        (61757, 'CAPITL'), (61758, 'HUD VL'), (61759, 'MILLWD'), (61760, 'DUNWOD'), (61761, 'N.Y.C.'), (61762, 'LONGIL')
)
SELECT market_day, market, interval_start, interval_end, ptid, name, spin_10, nonsync_10, reserve_30, regulation,
    regulation_movement
FROM posted LEFT JOIN zones USING (ptid);
