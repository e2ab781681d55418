-- One row per modelled state: its two responses in the survey and in earlier years, and its income's growth.
--   states    the states that are modelled
--   survey    each state's median and its variance, by family size
--   base      the same for earlier years. A census has no variance.
--   accounts  each state's per capita income, by year
-- The sizes of family are separate samples, so the combined median's variance takes the squares of its weights.
WITH medians AS (
    SELECT geoid, $year AS income_year, size, median, variance FROM survey
    UNION ALL
    SELECT geoid, income_year, size, median, variance FROM base
),
responses AS (
    SELECT
        geoid,
        income_year,
        any_value(median) FILTER (size = 4) AS four,
        any_value(variance) FILTER (size = 4) AS four_variance,
        $weight_of_three * any_value(median) FILTER (size = 3)
            + $weight_of_five * any_value(median) FILTER (size = 5) AS combined,
        pow($weight_of_three, 2) * any_value(variance) FILTER (size = 3)
            + pow($weight_of_five, 2) * any_value(variance) FILTER (size = 5) AS combined_variance
    FROM medians
    GROUP BY geoid, income_year
),
growth AS (
    SELECT
        geoid,
        any_value(per_capita_income) FILTER (income_year = $year)
            / any_value(per_capita_income) FILTER (income_year = $base_year) AS growth,
        any_value(per_capita_income) FILTER (income_year = $base_year)
            / any_value(per_capita_income) FILTER (income_year = $earlier_year) AS earlier_growth
    FROM accounts
    GROUP BY geoid
)
SELECT
    states.geoid,
    this_year.four,
    this_year.four_variance,
    base_year.four AS four_base,
    coalesce(base_year.four_variance, 0) AS four_base_variance,
    earlier_year.four AS four_earlier,
    this_year.combined,
    this_year.combined_variance,
    base_year.combined AS combined_base,
    coalesce(base_year.combined_variance, 0) AS combined_base_variance,
    earlier_year.combined AS combined_earlier,
    growth.growth,
    growth.earlier_growth
FROM states
LEFT JOIN responses AS this_year ON this_year.geoid = states.geoid AND this_year.income_year = $year
LEFT JOIN responses AS base_year ON base_year.geoid = states.geoid AND base_year.income_year = $base_year
LEFT JOIN responses AS earlier_year
    ON earlier_year.geoid = states.geoid AND earlier_year.income_year = $earlier_year
LEFT JOIN growth ON growth.geoid = states.geoid
ORDER BY states.geoid
