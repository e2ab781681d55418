-- One row per area of the year, source, item and year: the sum of the figures of the codes that the area holds.
--   series    every source's figures on its own codes, each with its state
--   holders   each county code (geoid) with the area of the year that holds its ground
--   combined  each area in which BEA combines several counties, with their number
-- A combined area takes its own figure if the source has one, and otherwise needs one for each of its
-- counties. The user's $factors may be rates, so an area in which one would be summed has no row.
WITH placed AS (
    SELECT series.*, CASE WHEN geoid = state THEN state ELSE holders.area END AS area
    FROM series
    LEFT JOIN holders USING (geoid)
),
parts AS (
    SELECT *, geoid = area AND counties IS NOT NULL AS is_whole
    FROM placed
    LEFT JOIN combined USING (area)
    WHERE area IS NOT NULL AND value IS NOT NULL
    QUALIFY is_whole OR NOT bool_or(is_whole) OVER (PARTITION BY area, source, item, estimate_year)
)
SELECT area AS geoid, source, item, estimate_year, fsum(value) AS value
FROM parts
GROUP BY area, counties, source, item, estimate_year
HAVING (counties IS NULL OR bool_or(is_whole) OR count(*) >= counties)
    AND NOT (count(*) > 1 AND source = 'own' AND list_contains($factors::VARCHAR[], item))
ORDER BY area, source, item, estimate_year
