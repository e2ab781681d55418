-- One row per county: the workers who live in it plus those who work in it, and how many of those cross to or
-- from a place that is not modelled. Someone who lives and works in the county counts twice.
--   areas  the counties that are modelled
WITH ends AS (
    SELECT home AS geoid, work AS far_end, workers FROM flows
    UNION ALL
    SELECT work, home, workers FROM flows
)
SELECT
    geoid,
    coalesce(fsum(workers), 0) AS everyone,
    coalesce(fsum(workers) FILTER (far_end NOT IN (SELECT geoid FROM areas)), 0) AS crossing
FROM areas
LEFT JOIN ends USING (geoid)
GROUP BY geoid
ORDER BY geoid
