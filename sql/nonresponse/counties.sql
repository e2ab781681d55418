-- One row per county of a roster, with the first row that it appears in.
SELECT geoid, min("row") AS first_row FROM roster GROUP BY geoid ORDER BY geoid
