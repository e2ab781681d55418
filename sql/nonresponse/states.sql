-- The states of a roster, with the first row of each.
SELECT geoid[:2] AS state, min("row") AS first_row FROM roster GROUP BY 1 ORDER BY 1
