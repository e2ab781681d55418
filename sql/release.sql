-- One row per published area, period and measure.
--   figures  a program's estimates, with the release's columns
--   areas    each area's level and name, and whether it lies in a state that is published
SELECT
    figures.* REPLACE (
        areas.level AS level,
        coalesce(nullif(areas.name, ''), figures.geoid) AS name,
        $year AS year,
        coalesce(figures.period, CAST($year AS VARCHAR)) AS period,
        coalesce(figures.flags, '') AS flags
    )
FROM figures
JOIN areas USING (geoid)
WHERE areas.is_published
