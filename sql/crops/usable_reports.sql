-- One row per farm and estimated measure that it reported, with its auxiliary figure if it gave that too.
--   survey    the list survey, with a row per report and column
--   counties  the counties that are estimated, each with its state
--   measures  the measures that each state estimates, and the column that each is set against
SELECT
    counties.state,
    measures.measure,
    report.geoid,
    report.stratum,
    report.respondent,
    report.waived,
    report.value,
    auxiliary.value AS auxiliary
FROM survey AS report
JOIN counties ON counties.geoid = report.geoid
JOIN measures ON measures.state = counties.state AND measures.measure = report.item
LEFT JOIN survey AS auxiliary ON auxiliary."row" = report."row" AND auxiliary.item = measures.auxiliary
WHERE report.value IS NOT NULL
ORDER BY counties.state, measures.measure, report."row"
