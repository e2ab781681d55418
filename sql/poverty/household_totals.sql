-- Each area's weighted totals: the full sample's first, then each replicate's.
SELECT
    area AS geoid,
    sum(COLUMNS('^weight$|^replicate_\d+$') * poor_children) AS "poor_\0",
    sum(COLUMNS('^weight$|^replicate_\d+$') * children) AS "children_\0"
FROM raw_households
JOIN areas ON code = raw_households.geoid
WHERE coalesce(responded, true)
GROUP BY area
ORDER BY area
