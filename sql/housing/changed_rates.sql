-- One row per county: its census figure for the rate $measure with the modelled change applied, and its error.
--   counties  each county's state, its housing units at the census, and that census figure as census_rate
-- With $is_scaled, the change is first multiplied by the state's census rate over its survey rate at that
-- time. A county's own ratio would be mostly noise. A state with no sample takes the ratio of all counties.
WITH surveyed AS (
    -- A county with no survey figure is left out of both sums.
    SELECT state, census_units * census_rate AS by_census, census_units * base AS by_survey
    FROM counties
    JOIN direct_changes USING (geoid)
    WHERE measure = $measure AND base IS NOT NULL
),
states AS (SELECT state, fsum(by_census) / nullif(fsum(by_survey), 0) AS ratio FROM surveyed GROUP BY state),
nation AS (SELECT fsum(by_census) / fsum(by_survey) AS ratio FROM surveyed),
factors AS (
    SELECT geoid, census_rate, CASE WHEN $is_scaled THEN coalesce(states.ratio, nation.ratio) ELSE 1 END AS factor
    FROM counties
    LEFT JOIN states USING (state)
    CROSS JOIN nation
)
SELECT geoid, census_rate + factor * change AS rate, factor * factor * mse AS mse
FROM factors
JOIN model_changes USING (geoid)
WHERE measure = $measure
ORDER BY geoid
