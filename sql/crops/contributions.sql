-- One row per county, measure and respondent that adds to the county's expansion, with how much it adds.
-- A stratum with no report takes its district's mean, or else its state's, and so draws on their respondents.
--   reports   the rows of usable_reports.sql
--   frame     the farms on the list (operations), by county and stratum
--   counties  each county with its district and state
WITH placed AS (SELECT reports.*, counties.district FROM reports JOIN counties USING (geoid)),
strata AS (
    SELECT reported.measure, frame.geoid, counties.district, counties.state, frame.stratum, frame.operations
    FROM (SELECT DISTINCT measure, geoid FROM reports) AS reported
    JOIN frame USING (geoid)
    JOIN counties USING (geoid)
    WHERE frame.operations > 0
),
-- Each report of the smallest area that has any for the stratum.
nearest AS (
    SELECT
        strata.geoid,
        strata.measure,
        strata.stratum,
        strata.operations,
        placed.respondent,
        placed.waived,
        placed.value,
        CASE WHEN placed.geoid = strata.geoid THEN 0 WHEN placed.district = strata.district THEN 1 ELSE 2 END
            AS distance
    FROM strata
    JOIN placed USING (measure, state, stratum)
    QUALIFY distance = min(distance) OVER (PARTITION BY strata.geoid, strata.measure, strata.stratum)
),
weighted AS (
    SELECT *, operations / count(*) OVER (PARTITION BY geoid, measure, stratum) AS weight FROM nearest
)
SELECT
    geoid,
    measure,
    respondent,
    fsum(CASE WHEN distance = 0 THEN value ELSE 0 END) AS value,
    bool_and(waived) AS waived,
    fsum(weight * value) AS contribution
FROM weighted
WHERE value > 0
GROUP BY geoid, measure, respondent
ORDER BY geoid, measure, respondent
