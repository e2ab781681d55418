-- Where a unit is listed twice. Only row numbers leave this query.
SELECT min("row") AS first_row, max("row") AS last_row
FROM roster
WHERE unit <> ''
GROUP BY district, block, unit
HAVING count(*) > 1
ORDER BY first_row
