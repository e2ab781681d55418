-- One row per published area and measure: its estimate and error, the part that was known, whether it builds on
-- earlier accounts, and the flags of what made it.
--   figures     each area's estimate of each measure, and whether the area is a county
--   industries  the rows of benchmarked_industries, if there are any
-- A county's sum carries the flags of its components, and its residence adjustment and industries those of its
-- wages too. A state has only the flags of its own share of the nation.
WITH parts AS (
    SELECT geoid, component AS part, direct, flags, base_year, true AS is_summed
    FROM model_components
    WHERE estimate_year = $year
    UNION ALL
    SELECT geoid, component, NULL, flags, NULL, true FROM model_states WHERE estimate_year = $year
    UNION ALL
    SELECT geoid, 'residence_adjustment', NULL, flags, base_year, true FROM model_residence
    UNION ALL
    SELECT geoid::VARCHAR, measure::VARCHAR, direct, flags::VARCHAR, NULL, false FROM industries
),
made AS (
    SELECT
        figures.geoid,
        measure,
        estimate,
        is_county,
        any_value(direct) FILTER (part = measure) AS direct,
        count(base_year) FILTER (part = measure) > 0 AS is_built_on,
        string_agg(flags, ';' ORDER BY part = 'residence_adjustment', part) AS flags
    FROM figures
    LEFT JOIN parts ON parts.geoid = figures.geoid AND (
        part = measure
        OR (is_county AND is_summed AND measure IN ('personal_income', 'per_capita_income'))
        OR (is_county AND part = 'wages' AND (measure = 'residence_adjustment' OR starts_with(measure, 'wages_')))
    )
    GROUP BY figures.geoid, measure, estimate, is_county
)
SELECT made.* REPLACE (concat_ws(';', made.flags, model_errors.flags) AS flags), se, margin
FROM made
LEFT JOIN model_errors ON model_errors.geoid = made.geoid
    AND model_errors.measure = if(made.measure = 'per_capita_income', 'personal_income', made.measure)
ORDER BY made.geoid, made.measure
