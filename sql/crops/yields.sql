-- One row per area and crop with both a production and a harvested area. It keeps the production's flags.
SELECT
    production.* EXCLUDE (direct, direct_se) REPLACE (
        production.family || '_yield' AS measure,
        production.estimate / nullif(harvested.estimate, 0) AS estimate,
        production.is_derived OR harvested.is_derived AS is_derived
    ),
    production.measure AS numerator,
    harvested.measure AS denominator
FROM figures AS production
JOIN figures AS harvested ON harvested.geoid = production.geoid AND harvested.family = production.family
WHERE production.measure = production.family || '_production'
    AND harvested.measure = harvested.family || '_harvested'
ORDER BY production.geoid, production.family
