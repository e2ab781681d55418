-- One row per state, item and year of a Population Estimates file in which the counties do not add up to the
-- state, within $tolerance of its census count. A state that has no counties is one of these.
--   estimates  the file's rows, each with its state. No value is empty.
WITH county_sums AS (
    SELECT state, item, estimate_year, fsum(value) AS value
    FROM estimates
    WHERE geoid <> state
    GROUP BY state, item, estimate_year
),
states AS (SELECT state, item, estimate_year, value FROM estimates WHERE geoid = state),
census AS (SELECT state, value FROM states WHERE item = 'base')
SELECT state, item, estimate_year
FROM states
JOIN census USING (state)
LEFT JOIN county_sums USING (state, item, estimate_year)
WHERE abs(coalesce(county_sums.value, 0) - states.value) > $tolerance * census.value
ORDER BY state, item, estimate_year
