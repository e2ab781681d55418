-- States that are not the sum of their counties, and a nation that is not the sum of its states.
WITH parts AS (
    SELECT CASE level WHEN 'county' THEN geoid[:2] ELSE '00' END AS geoid, sum(value) AS parts
    FROM estimates
    WHERE level = 'county' OR (level = 'state' AND list_contains($nation, estimates.geoid))
    GROUP BY 1
),
totals AS (SELECT geoid, value AS total FROM estimates WHERE level <> 'county')
SELECT geoid, total, parts
FROM totals
FULL JOIN parts USING (geoid)
WHERE NOT coalesce(abs(total - parts) < 1e-3, geoid = '00' AND total IS NULL)
ORDER BY geoid
