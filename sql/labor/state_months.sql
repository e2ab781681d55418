-- One row per published state, series and month, up to the state's last month in the survey.
--   model_signal      the model's figures, from the filter and from the smoother
--   direct_estimates  the survey's figures, which are empty in a missing month
-- A year is finished once the survey reaches its December. Its months then take the smoother's figures.
-- The pooled model has no filter, and so all of its months do.
WITH surveyed AS (
    SELECT geoid, min(period) AS first_month, max(period) AS last_month
    FROM direct_estimates
    WHERE direct IS NOT NULL
    GROUP BY geoid
)
SELECT
    geoid,
    measure,
    period,
    first_month,
    left(period, 4) AS year,
    left(period, 4) || '-12' <= last_month AS is_finished,
    filtered IS NULL AS is_pooled,
    direct,
    direct_se,
    CASE WHEN is_finished OR is_pooled THEN smoothed ELSE filtered END AS signal,
    CASE WHEN is_finished OR is_pooled THEN smoothed_se ELSE filtered_se END AS signal_se,
    CASE WHEN is_finished THEN smoothed_adjusted ELSE filtered_adjusted END AS signal_adjusted,
    CASE WHEN is_finished THEN smoothed_adjusted_se ELSE filtered_adjusted_se END AS signal_adjusted_se,
    -- Every measure is made from both series, so a caution on either one holds for the whole month.
    bool_or(direct IS NULL) OVER same_month AS is_missing,
    coalesce(bool_or(direct = 0) OVER same_month, false) AS has_zero,
    bool_or(is_outlier) OVER same_month AS has_outlier
FROM model_signal
JOIN direct_estimates USING (geoid, measure, period)
JOIN surveyed USING (geoid)
WHERE period <= last_month
WINDOW same_month AS (PARTITION BY geoid, period)
ORDER BY geoid, period, measure
