-- One row per responding household. Those outside the areas still count in their stratum's sample size.
SELECT coalesce(area, '') AS area, stratum, stratum_size, poor_children, children
FROM raw_households
LEFT JOIN areas ON code = geoid
WHERE coalesce(responded, true)
ORDER BY "row"
