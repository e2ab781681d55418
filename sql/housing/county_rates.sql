-- One row per published county and rate: its estimate and error, the survey's own figure, the model that
-- made it, and a list of its flags from each table on the way.
WITH rates AS (
    SELECT geoid, 'occupancy_rate' AS measure, occupancy_rate AS estimate, occupancy_rate_mse AS mse
    FROM benchmarked_estimates
    UNION ALL
    SELECT geoid, 'persons_per_household', persons_per_household, persons_per_household_mse
    FROM benchmarked_estimates
)
SELECT
    geoid,
    measure,
    direct_changes.period,
    rates.estimate,
    sqrt(rates.mse) AS se,
    direct_changes."current" AS direct,
    sqrt(direct_changes.current_variance) AS direct_se,
    CASE WHEN model_changes.area = $nation THEN 'national_model' ELSE 'state_model' END AS method,
    [
        counties.flags,
        direct_changes.flags,
        smoothed_variances.flags,
        model_changes.flags,
        benchmarked_estimates.flags
    ] AS flags,
    benchmarked_estimates.units AS housing_units
FROM rates
JOIN benchmarked_estimates USING (geoid)
JOIN counties USING (geoid)
JOIN direct_changes USING (geoid, measure)
JOIN smoothed_variances USING (geoid, measure)
JOIN model_changes USING (geoid, measure)
ORDER BY geoid, measure
