-- One row per county code: its weighted totals, the full sample's first and then each replicate's.
SELECT
    geoid,
    sum(COLUMNS('^weight$|^replicate_\d+$') * poor_children) AS "poor_\0",
    sum(COLUMNS('^weight$|^replicate_\d+$') * children) AS "children_\0"
FROM raw_households
WHERE coalesce(responded, true)
GROUP BY geoid
ORDER BY geoid
