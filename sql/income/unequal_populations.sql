-- One row per state whose counties miss its own population in $year by more than the share $tolerance.
--   counties  the year's counties, each with its state. No population is empty.
--   accounts  BEA's tables. Where several vintages give a state's population, their median is taken.
WITH summed AS (SELECT state, fsum(population) AS summed FROM counties GROUP BY state),
stated AS (
    SELECT geoid AS state, median(value) AS stated
    FROM accounts
    WHERE item = 'population' AND estimate_year = $year
    GROUP BY geoid
)
SELECT state, stated.stated, summed.summed
FROM summed
JOIN stated USING (state)
WHERE abs(summed.summed - stated.stated) > $tolerance * stated.stated
ORDER BY state
