-- One row per home, workplace and industry on the year's codes: its workers, and their earnings as a weight.
--   flows    the rows of raw_commuting
--   holders  each county code (geoid) that the flows cover, with the area of the year that holds its ground
-- Any other code is the outside, which is written as empty text. A flow with no earnings takes the mean of its
-- workplace and industry, of its workplace, of its industry, or of all flows: the first of those that is known.
WITH known AS (
    SELECT *, workers * earnings AS paid, CASE WHEN earnings IS NOT NULL THEN workers END AS earners FROM flows
),
filled AS (
    SELECT
        *,
        coalesce(
            earnings,
            fsum(paid) OVER same_job / nullif(fsum(earners) OVER same_job, 0),
            fsum(paid) OVER same_workplace / nullif(fsum(earners) OVER same_workplace, 0),
            fsum(paid) OVER same_industry / nullif(fsum(earners) OVER same_industry, 0)
        ) AS pay
    FROM known
    WINDOW
        same_job AS (PARTITION BY work, industry),
        same_workplace AS (PARTITION BY work),
        same_industry AS (PARTITION BY industry)
),
moved AS (
    SELECT
        coalesce(homes.area, '') AS home,
        coalesce(workplaces.area, '') AS work,
        industry,
        workers,
        filled.home = '' OR filled.work = '' AS is_abroad,
        workers * coalesce(pay, (SELECT avg(pay) FROM filled), 1) AS weight
    FROM filled
    LEFT JOIN holders AS homes ON homes.geoid = filled.home
    LEFT JOIN holders AS workplaces ON workplaces.geoid = filled.work
)
SELECT
    home,
    work,
    industry,
    fsum(workers) AS workers,
    fsum(weight) AS weight,
    coalesce(fsum(weight) FILTER (is_abroad), 0) AS weight_abroad
FROM moved
WHERE home <> '' OR work <> ''
GROUP BY home, work, industry
ORDER BY home, work, industry
