-- Each county's weighted units, occupied units and persons: the full sample's first, then each replicate's.
SELECT
    geoid,
    count(*)::DOUBLE AS sample_size,
    sum(COLUMNS('^(?:weight|replicate_\d+)$')) AS "units_\0",
    sum(COLUMNS('^(?:weight|replicate_\d+)$') * (persons > 0)::INTEGER) AS "occupied_\0",
    sum(COLUMNS('^(?:weight|replicate_\d+)$') * persons) AS "persons_\0"
FROM sample
WHERE coalesce(responded, true)
GROUP BY geoid
ORDER BY geoid
