-- The households of some areas, in an order that does not depend on the file's.
-- The range of codes lets whole row groups be skipped.
SELECT area, poor_children, coalesce(followup, false) AS followup, weight, COLUMNS('^replicate_\d+$')
FROM raw_households
JOIN areas ON code = geoid
WHERE weight > 0 AND geoid BETWEEN $first AND $last
ORDER BY ALL
