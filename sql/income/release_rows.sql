-- One row per published area and measure: its estimate, the part that was known, and the flags of what made it.
--   figures  each area's estimate of each measure, and whether the area is a county
-- A county's sum carries the flags of its parts, and its residence adjustment those of its wages too. A state
-- has only the flags of its own share of the nation.
WITH parts AS (
    SELECT geoid, component AS part, direct, flags FROM model_components WHERE estimate_year = $year
    UNION ALL
    SELECT geoid, component, NULL, flags FROM model_states WHERE estimate_year = $year
    UNION ALL
    SELECT geoid, 'residence_adjustment', NULL, flags FROM model_residence
)
SELECT
    figures.geoid,
    measure,
    estimate,
    is_county,
    any_value(direct) FILTER (part = measure) AS direct,
    string_agg(flags, ';' ORDER BY part = 'residence_adjustment', part) AS flags
FROM figures
LEFT JOIN parts ON parts.geoid = figures.geoid AND (
    part = measure
    OR (is_county AND measure IN ('personal_income', 'per_capita_income'))
    OR (is_county AND measure = 'residence_adjustment' AND part = 'wages')
)
GROUP BY figures.geoid, measure, estimate, is_county
ORDER BY figures.geoid, measure
