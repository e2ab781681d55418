-- One row per county and stratum in which the list survey has more reports than its frame has farms.
SELECT geoid, stratum
FROM survey
LEFT JOIN frame USING (geoid, stratum)
GROUP BY geoid, stratum
HAVING count(DISTINCT survey."row") > coalesce(any_value(frame.operations), 0)
ORDER BY geoid, stratum
