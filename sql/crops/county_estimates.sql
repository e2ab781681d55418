-- One row per county and measure: its final estimate, with the survey's figure and the flags of its sources.
SELECT
    final.geoid,
    final.measure,
    final.estimate,
    -- An empty stratum has a larger area's mean, which may be that of one farm in a withheld county.
    CASE WHEN NOT survey.empty_stratum THEN survey.expansion END AS direct,
    CASE WHEN NOT survey.empty_stratum THEN survey.expansion_se END AS direct_se,
    survey.variance_reports,
    final.unit,
    coalesce(survey.empty_stratum, false) AS empty_stratum,
    concat_ws(';', final.flags, satellite.flags) AS flags,
    final.is_guess AS withhold
FROM final
LEFT JOIN survey ON survey.geoid = final.geoid AND survey.measure = final.measure
-- The satellite is an indication of area, and not of production.
LEFT JOIN satellite
    ON satellite.geoid = final.geoid
    AND final.measure IN (satellite.crop || '_planted', satellite.crop || '_harvested')
ORDER BY final.geoid, final.measure
