-- One row per state whose census base and components of change miss the Census Bureau's own estimate for $year
-- by more than the share $tolerance.
--   series  the rows of direct_series, each with its state. No value is empty.
WITH states AS (
    SELECT
        state,
        fsum(value) FILTER (item IN ('base', 'births', 'international', 'domestic'))
            - fsum(value) FILTER (item = 'deaths') AS reached,
        fsum(value) FILTER (item = 'population' AND estimate_year = $year) AS population
    FROM series
    WHERE census_year = $census
    GROUP BY state
)
SELECT state, reached, population
FROM states
WHERE abs(reached - population) > $tolerance * population
ORDER BY state
