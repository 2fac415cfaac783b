-- How well each charge has matched the stored statements. A test holds it to what `reconcile` finds.
CREATE VIEW charge_accuracy AS
WITH dated AS (
    SELECT
        -- `404 DAM Energy` is the code 404, unless it has a row of its own.
        * REPLACE (
            CASE WHEN lower(code) IN (SELECT lower(code) FROM billing_codes) THEN lower(code)
                ELSE regexp_replace(lower(code), '^(\d+)(\s|[^a-z0-9]+[a-z]{2}).*', '\1') END AS code
        ),
        CASE WHEN hour_beginning IS NOT NULL THEN 0 WHEN market_day IS NOT NULL THEN 1 ELSE 2 END AS dated_by,
        coalesce(new_york(hour_beginning)::DATE, market_day, try_strptime(month, '%Y-%m')::DATE) AS first_day,
        date_trunc('month', first_day) AS first_of_month
    FROM statements
), spans AS (
    SELECT statement, code, participant, position, market, dated_by, first_of_month,
        (coalesce(max(issued_on), '-infinity'), max(ingest), statement) AS age
    FROM dated WHERE first_day IS NOT NULL GROUP BY 1, 2, 3, 4, 5, 6, 7
), rivals AS MATERIALIZED (
    SELECT (old.statement, code, old.participant, old.position, old.market, old.dated_by, first_of_month) AS earlier,
        (new.statement, code, new.participant, new.position, new.market, new.dated_by, first_of_month) AS later,
        greatest(old.dated_by, new.dated_by) AS coarser
    FROM spans AS old JOIN spans AS new USING (code, first_of_month)
    WHERE old.statement <> new.statement AND old.age < new.age
        AND coalesce(old.participant = new.participant, true) AND coalesce(old.position = new.position, true)
        AND coalesce(old.market = new.market, true)
), keyed AS (
    SELECT *, (statement, code, participant, position, market, dated_by, first_of_month) AS span
    FROM dated WHERE first_day IS NOT NULL
), billed_again AS MATERIALIZED (
    SELECT DISTINCT earlier, coarser,
        CASE WHEN coarser = 0 THEN hour_beginning END AS hour, CASE WHEN coarser = 1 THEN first_day END AS day
    FROM keyed JOIN rivals ON span IS NOT DISTINCT FROM later
), latest AS (
    -- Where the ISO has billed an hour, a day or a month again, only its last word counts.
    SELECT * EXCLUDE (span, first_of_month) FROM keyed
    ANTI JOIN (FROM billed_again WHERE coarser = 0) AS hours
        ON span IS NOT DISTINCT FROM hours.earlier AND hour_beginning = hours.hour
    ANTI JOIN (FROM billed_again WHERE coarser = 1) AS days
        ON span IS NOT DISTINCT FROM days.earlier AND first_day = days.day
    ANTI JOIN (FROM billed_again WHERE coarser = 2) AS months ON span IS NOT DISTINCT FROM months.earlier
), lines AS MATERIALIZED (
    SELECT *, row_number() OVER () AS line, date_trunc('month', market_day)::DATE AS first_of_month
    FROM charges WHERE date_trunc('month', market_day) IN (SELECT date_trunc('month', first_day) FROM latest)
), names AS (
    SELECT charge, bool_or(grain = 'day') AS daily
    FROM (SELECT charge, grain FROM lines UNION SELECT charge, NULL FROM charge_types) GROUP BY charge
), meanings AS (
    SELECT lower(code) AS code, charge, market, part, sign, position_kind FROM billing_codes
    UNION ALL BY NAME
    SELECT DISTINCT code, code AS charge FROM latest WHERE code NOT IN (SELECT lower(code) FROM billing_codes)
), selections AS (
    SELECT code, names.charge, daily, markets.market, parts.part, coalesce(sign, 1) AS sign, position_kind AS kind
    FROM meanings
    JOIN names ON regexp_replace(lower(names.charge), '[\W_]', '', 'g') = regexp_replace(lower(meanings.charge), '[\W_]', '', 'g')
    JOIN (VALUES ('DA'), ('RT')) AS markets(market) ON coalesce(meanings.market, markets.market) = markets.market
    JOIN (VALUES ('energy'), ('loss'), ('congestion'), ('other')) AS parts(part)
        ON coalesce(meanings.part, 'total') IN ('total', parts.part)
), codes AS (
    SELECT code, any_value(sign) AS sign, coalesce(bool_or(daily), false) AS daily, count(DISTINCT part) AS breadth,
        string_agg(DISTINCT charge, '+' ORDER BY charge) AS charge
    FROM selections GROUP BY code
), summed AS (
    SELECT statement, code, charge, breadth, market, participant, position, first_day,
        greatest(dated_by, daily::INTEGER) AS level, CASE WHEN level = 0 THEN hour_beginning END AS hour_start,
        sum(total_usd * sign) AS usd
    FROM latest JOIN codes USING (code) GROUP BY ALL
), billed AS MATERIALIZED (
    SELECT *, row_number() OVER (ORDER BY level DESC, breadth DESC, market NULLS FIRST) AS entry FROM summed
), cents AS MATERIALIZED (
    FROM (
        SELECT line, market_day, first_of_month, hour_start, participant, position, position_kind, market, charge,
            unnest(['energy', 'loss', 'congestion', 'other']) AS part,
            unnest([energy_usd, loss_usd, congestion_usd, other_usd]) AS usd
        FROM lines
    ) WHERE usd <> 0
), shapes AS MATERIALIZED (
    SELECT DISTINCT code, level, participant IS NOT NULL AS addressed, position IS NOT NULL AS named,
        billed.market AS stated_market, selections.market, selections.charge, part, kind
    FROM billed JOIN selections USING (code) WHERE coalesce(billed.market, selections.market) = selections.market
), wanted AS MATERIALIZED (
    -- Each cent under the key that a row for it would have. Left to itself, the planner would join by code first.
    SELECT line, part, usd, participant AS payer, market_day, named, addressed, kind, code, level, stated_market,
        CASE WHEN level = 2 THEN first_of_month ELSE market_day END AS first_day,
        CASE WHEN level = 0 THEN hour_start END AS key_hour,
        CASE WHEN addressed THEN participant END AS key_participant, CASE WHEN named THEN position END AS key_position
    FROM cents JOIN shapes USING (market, charge, part) WHERE coalesce(kind, position_kind) = position_kind
), claims AS MATERIALIZED (
    SELECT statement, entry, line, part, wanted.usd, payer AS participant, market_day
    FROM wanted JOIN billed ON wanted.code = billed.code AND wanted.level = billed.level
        AND wanted.first_day = billed.first_day AND key_hour IS NOT DISTINCT FROM hour_start
        AND key_participant IS NOT DISTINCT FROM participant AND key_position IS NOT DISTINCT FROM position
        AND stated_market IS NOT DISTINCT FROM market
    QUALIFY rank() OVER (
        PARTITION BY statement, line, part ORDER BY named DESC, NOT named AND kind IS NOT NULL DESC, addressed DESC
    ) = 1
), merges AS (
    -- Rows that still claim the same cents go into the widest of them.
    SELECT entry, min(widest) AS widest
    FROM (SELECT entry, min(entry) OVER (PARTITION BY statement, line, part) AS widest FROM claims) GROUP BY entry
), ours AS (
    SELECT widest, sum(usd) AS ours_usd
    FROM (SELECT min(widest) AS widest, any_value(usd) AS usd FROM claims JOIN merges USING (entry) GROUP BY statement, line, part)
    GROUP BY widest
), theirs AS (
    SELECT coalesce(widest, entry) AS widest, arg_min(charge, entry) AS charge, min(first_day) AS first_day,
        sum(usd) AS statement_usd
    FROM billed LEFT JOIN merges USING (entry)
    WHERE first_day IN (SELECT market_day FROM settlement_runs) OR level = 2 AND first_day IN (SELECT first_of_month FROM lines)
    GROUP BY 1
), compared AS (
    SELECT charge, first_day, coalesce(ours_usd, 0) AS ours_usd, statement_usd FROM theirs LEFT JOIN ours USING (widest)
    UNION ALL
    -- A line that has a code, and that no row bills, though its participant was billed for that day.
    SELECT charge, market_day, sum(usd), 0
    FROM cents ANTI JOIN claims USING (line, part) SEMI JOIN claims USING (participant, market_day)
    WHERE charge IN (SELECT charge FROM selections)
    GROUP BY line, charge, market_day HAVING sum(usd) <> 0
)
SELECT
    date_trunc('month', first_day)::DATE AS month,
    charge,
    sum(greatest(abs(ours_usd), abs(statement_usd)))::DECIMAL(18, 2) AS compared_usd,
    sum(ours_usd)::DECIMAL(18, 2) AS ours_usd,
    sum(statement_usd)::DECIMAL(18, 2) AS statement_usd,
    sum(abs(statement_usd - ours_usd))::DECIMAL(18, 2) AS differences_usd,
    count(*) AS lines,
    count(*) FILTER (ours_usd = statement_usd) AS matched_lines,
    divide_price(matched_lines, count(*)) AS matched_share
FROM compared
GROUP BY 1, 2;
