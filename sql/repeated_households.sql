-- Where a household is listed twice. Only row numbers leave this query.
SELECT min("row") AS first_row, max("row") AS last_row
FROM households
WHERE household <> ''
GROUP BY geoid, household
HAVING count(*) > 1
ORDER BY first_row
