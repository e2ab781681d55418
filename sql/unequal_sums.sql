-- States that are not the sum of their counties, and a nation that is not the sum of its states.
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
SELECT series, geoid, total, parts
FROM totals
FULL JOIN parts USING (series, geoid)
WHERE CASE
    WHEN parts IS NULL THEN NOT $may_lack_parts
    WHEN total IS NULL THEN geoid <> '00'
    ELSE abs(total - parts) >= 1e-3
END
ORDER BY series, geoid
