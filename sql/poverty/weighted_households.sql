-- One row per weighted household of some areas. The range of codes lets whole row groups be skipped.
-- Single precision is ample for degrees of freedom, and halves the memory.
SELECT area, poor_children, coalesce(followup, false) AS followup, weight, COLUMNS('^replicate_\d+$')::FLOAT
FROM raw_households
JOIN areas ON code = geoid
WHERE weight > 0 AND geoid BETWEEN $first AND $last
