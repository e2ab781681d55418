-- One row per published county and rate under the calibrated method, with the columns of county_rates.sql.
-- The survey is only shown beside the estimate, and there may be none.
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
    'calibrated' AS method,
    [counties.flags, model_factors.flags, benchmarked_estimates.flags] AS flags,
    benchmarked_estimates.units AS housing_units
FROM rates
JOIN benchmarked_estimates USING (geoid)
JOIN counties USING (geoid)
JOIN model_factors USING (geoid, measure)
LEFT JOIN direct_changes USING (geoid, measure)
ORDER BY geoid, measure
