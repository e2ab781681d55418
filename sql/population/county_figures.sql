-- One row per published county: its estimate with its error and interval, each method's figure, and a list of
-- its flags from each table on the way. The interval is symmetric in the logarithm.
SELECT
    estimates.* EXCLUDE (relative_se, relative_margin, flags),
    estimate * relative_se AS se,
    estimate / exp(relative_margin) AS lower,
    estimate * exp(relative_margin) AS upper,
    'average' AS method,
    [counties.flags, model_estimates.flags, estimates.flags] AS flags
FROM benchmarked_estimates AS estimates
JOIN model_estimates USING (geoid)
JOIN counties USING (geoid)
ORDER BY geoid
