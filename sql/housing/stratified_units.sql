-- Every sampled unit. One that did not respond is occupied, by an unknown number of people.
SELECT CASE WHEN coalesce(responded, true) THEN persons END AS persons, geoid, stratum, stratum_size
FROM sample
ORDER BY "row"
