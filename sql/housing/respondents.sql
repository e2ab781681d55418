-- One row per county of a sample: the units that responded or were vacant.
SELECT geoid, count(*) FILTER (coalesce(responded, true))::DOUBLE AS respondents
FROM sample
GROUP BY geoid
ORDER BY geoid
