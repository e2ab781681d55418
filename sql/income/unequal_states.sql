-- One row per state, component and year that was shared out, and whose counties miss the state by a dollar.
--   counties  the rows of model_components, each with its state
--   states    the rows of model_states
-- An empty county counts as 0, so that it shows as a gap. So does a state that has no total.
WITH sums AS (
    SELECT state AS geoid, component, estimate_year, fsum(value) AS value
    FROM counties
    WHERE value IS NOT NULL
    GROUP BY state, component, estimate_year
)
SELECT geoid AS state, component, estimate_year
FROM sums
LEFT JOIN states USING (geoid, component, estimate_year)
WHERE states.value IS NULL OR abs(sums.value - states.value) >= 1 + 1e-9 * abs(states.value)
ORDER BY geoid, component, estimate_year
