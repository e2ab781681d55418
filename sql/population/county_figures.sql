-- One row per published county: its estimate with its spread, each method's figure, and a list of its flags
-- from each table on the way.
SELECT
    estimates.* EXCLUDE (flags),
    'average' AS method,
    [counties.flags, model_estimates.flags, estimates.flags] AS flags
FROM benchmarked_estimates AS estimates
JOIN model_estimates USING (geoid)
JOIN counties USING (geoid)
ORDER BY geoid
