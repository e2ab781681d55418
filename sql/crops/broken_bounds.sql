-- One row per county and measure whose estimate is outside a bound in the user's county figures.
SELECT DISTINCT geoid, measure
FROM estimates
JOIN figures USING (geoid)
WHERE (item = measure || '_min' AND estimate < value) OR (item = measure || '_max' AND estimate > value)
ORDER BY geoid, measure
