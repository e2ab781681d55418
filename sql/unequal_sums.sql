-- Each state beside the sum of its counties, and the nation beside that of its states, and whether they differ.
WITH parts AS (
    SELECT
        series,
        CASE level WHEN 'county' THEN geoid[:2] ELSE '00' END AS geoid,
        CASE WHEN count(value) = count(*) THEN sum(value) END AS parts
    FROM estimates
    WHERE level = 'county' OR (level = 'state' AND list_contains($nation, estimates.geoid))
    GROUP BY 1, 2
),
totals AS (SELECT series, geoid, value AS total FROM estimates WHERE level IN ('state', 'nation'))
SELECT
    series,
    geoid,
    total,
    parts,
    CASE
        WHEN parts IS NULL THEN NOT $may_lack_parts
        WHEN total IS NULL THEN geoid <> '00'
        ELSE abs(total - parts) >= 1e-3
    END AS is_unequal
FROM totals
FULL JOIN parts USING (series, geoid)
ORDER BY series, geoid
