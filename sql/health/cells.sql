-- One row per county or state and class: its persons, and those of them who are in the sample.
--   population  each of the smallest areas' persons, by class
--   persons     the sample's records, by area, class and outcome
-- A cell that has no sample has no records and no cases, so an empty sum is rightly 0.
SELECT
    geoid,
    class,
    any_value(population.population) AS population,
    coalesce(fsum(records), 0) AS records,
    coalesce(fsum(records) FILTER (outcome), 0) AS cases
FROM population
LEFT JOIN persons USING (geoid, class)
GROUP BY geoid, class
ORDER BY geoid, class
