-- One row per published state or district, and measure, that is not the sum of its counties and combined rows.
--   release  the published rows, each with its state
WITH shown AS (FROM release WHERE estimate IS NOT NULL AND NOT ends_with(measure, '_yield')),
parts AS (FROM shown WHERE level IN ('county', 'combined')),
members AS (
    SELECT 'state' AS level, state AS geoid, measure, estimate FROM parts
    UNION ALL
    SELECT 'district', coalesce(state || '-d' || district, replace(geoid, '-combined', '')), measure, estimate
    FROM parts
),
sums AS (SELECT level, geoid, measure, fsum(estimate) AS total FROM members GROUP BY level, geoid, measure)
SELECT geoid, measure
FROM shown
LEFT JOIN sums USING (level, geoid, measure)
-- A measure may be given for a state alone.
WHERE (level = 'district' OR (level = 'state' AND total IS NOT NULL)) AND estimate IS DISTINCT FROM total
ORDER BY level DESC, geoid, measure
