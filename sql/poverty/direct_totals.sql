-- One row per published state, and one for the nation if $has_nation: what benchmarking needs to know of it.
--   $overlap  the part of a county's sampling error that its state's direct total shares
-- Counties are held to their state's total. The nation is the sum of those, so it brings only its variance.
WITH published AS (
    SELECT DISTINCT parent AS geoid FROM direct_areas WHERE is_published
    UNION ALL
    SELECT $nation WHERE $has_nation
)
SELECT
    geoid,
    CASE WHEN $has_nation AND list_contains($nation_states, geoid) THEN $nation END AS parent,
    CASE WHEN geoid <> $nation THEN total END AS total,
    variance,
    $overlap * direct_weight AS overlap
FROM published
LEFT JOIN model_states USING (geoid)
ORDER BY geoid
