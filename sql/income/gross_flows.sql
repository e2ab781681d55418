-- Each workplace's income in each industry goes to the counties that its workers live in, in proportion to what
-- they earn there. Income in no named industry goes with the workers of the industries that have no figure,
-- or with all workers if there are none such. A home may be outside the modelled counties.
WITH labelled AS (
    SELECT f.home, f.work, f.weight, coalesce(i.industry, '') AS industry
    FROM flows f
    LEFT JOIN income i ON i.geoid = f.work AND i.industry = f.industry
    WHERE f.weight > 0
),
routes AS (
    FROM labelled
    UNION ALL
    SELECT home, work, weight, '' FROM labelled
    WHERE work NOT IN (SELECT work FROM labelled WHERE industry = '')
),
shares AS (
    SELECT home, work, industry, weight / sum(weight) OVER (PARTITION BY work, industry) AS share FROM routes
)
SELECT s.home, s.work, s.industry, sum(s.share * i.value) AS value
FROM shares s
JOIN income i ON i.geoid = s.work AND i.industry = s.industry
WHERE s.home <> s.work
GROUP BY ALL
ORDER BY ALL
