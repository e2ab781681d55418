-- One row per rate and period: the median county's survey figure over its census figure. It is NaN if no
-- county has a survey figure.
WITH rates AS (
    SELECT
        measure,
        base,
        "current",
        CASE measure WHEN 'occupancy_rate' THEN occupancy_rate ELSE persons_per_household END AS census
    FROM direct_changes
    JOIN counties USING (geoid)
)
SELECT measure, 'base' AS time, coalesce(median(base / census), 'NaN') AS ratio FROM rates GROUP BY measure
UNION ALL
SELECT measure, 'current', coalesce(median("current" / census), 'NaN') FROM rates GROUP BY measure
ORDER BY measure, time
