-- One row per state and period that has counties: the counties' sums, beside the state's own figures.
--   counties  each county's figures before control, with its state
--   states    each state's fewest possible counties
--   totals    the states' benchmarked estimates, which may not reach the period yet
-- The sums are empty unless every county is there with both figures, so that none is handed another's share.
WITH sums AS (
    SELECT
        state,
        period,
        count(*) >= any_value(fewest_counties)
            AND count(employment) = count(*)
            AND count(unemployment) = count(*) AS is_complete,
        CASE WHEN is_complete THEN fsum(employment) END AS employment_sum,
        CASE WHEN is_complete THEN fsum(unemployment) END AS unemployment_sum
    FROM counties
    JOIN states USING (state)
    GROUP BY state, period
),
state_figures AS (
    SELECT
        geoid AS state,
        period,
        any_value(estimate) FILTER (measure = 'employment') AS employment_total,
        any_value(estimate) FILTER (measure = 'unemployment') AS unemployment_total
    FROM totals
    GROUP BY geoid, period
)
SELECT *
FROM sums
LEFT JOIN state_figures USING (state, period)
ORDER BY state, period
