-- One row per county: the change in one rate between the survey's two periods. It is empty if either is.
--   counties  the year's counties, with their housing units now and at the census
--   earlier   the survey's estimates for the period of the census, on the year's codes
--   later     its estimates for the current period
-- A stratum with no sample leaves no trace in a file, except that its units are not accounted for. A sample
-- is therefore partial if it stands for less than $least_coverage of the county's units.
SELECT
    geoid,
    earlier.estimate AS base,
    later.estimate AS "current",
    later.variance AS current_variance,
    later.estimate - earlier.estimate AS change,
    earlier.variance + later.variance AS variance,
    earlier.sample_size,
    least(earlier.respondents, later.respondents) AS respondents,
    coalesce(earlier.collapsed OR later.collapsed, false) AS is_collapsed,
    coalesce(
        earlier.units < $least_coverage * counties.census_units OR later.units < $least_coverage * counties.units,
        false
    ) AS is_partial
FROM counties
LEFT JOIN earlier USING (geoid)
LEFT JOIN later USING (geoid)
ORDER BY geoid
