-- One row per stratum whose given weights are not a simple random sample's, before or after nonresponse.
WITH strata AS (
    SELECT
        stratum,
        min(weight) FILTER (coalesce(responded, true)) AS least,
        max(weight) FILTER (coalesce(responded, true)) AS most,
        max(stratum_size) / count(*) AS base,
        max(stratum_size) / count(*) FILTER (coalesce(responded, true)) AS adjusted
    FROM raw_households
    GROUP BY stratum
)
SELECT stratum
FROM strata
WHERE most > 1.01 * least OR (abs(most / base - 1) > 0.01 AND abs(most / adjusted - 1) > 0.01)
ORDER BY stratum
