-- One row per county of the area frame, for one crop: its satellite estimate and its own direct expansion.
--   parts   each part of a county and stratum: its segments, and the mean area per segment with its mse
--   sample  the area that was reported in each sampled segment
-- A sum that lacks one of its terms is left empty.
WITH strata AS (
    SELECT
        geoid,
        stratum,
        fsum(segments) AS segment_count,
        fsum(segments * greatest(mean, 0)) AS estimate,
        fsum(segments * greatest(mean, 0)) FILTER (is_synthetic) AS synthetic_estimate,
        -- The parts of one stratum share their county effect, so their errors are added before they are squared.
        CASE WHEN count(mse) = count(*) THEN fsum(segments * sqrt(mse)) END AS se,
        bool_or(mean < 0) AS was_negative
    FROM parts
    GROUP BY geoid, stratum
),
samples AS (
    SELECT
        geoid,
        stratum,
        count(*) AS sampled,
        count(*) FILTER (area > 0) AS positive,
        favg(area) AS mean,
        max(area) AS largest,
        var_samp(area) AS variance
    FROM sample
    GROUP BY geoid, stratum
    HAVING count(*) >= greatest($min_respondents, 2)
),
-- The counties whose direct figure could reveal a segment, by the rule for respondents.
sensitive AS (
    SELECT geoid
    FROM sample
    WHERE area > 0
    GROUP BY geoid
    HAVING count(*) < $min_respondents OR max(area) > $dominance * fsum(area)
),
counties AS (
    SELECT
        geoid,
        fsum(estimate) AS estimate,
        CASE WHEN count(se) = count(*) THEN sqrt(fsum(se ** 2)) END AS se,
        count(sampled) = count(*) AND geoid NOT IN (SELECT geoid FROM sensitive) AS has_direct,
        fsum(segment_count * mean) AS direct,
        sqrt(fsum(segment_count * greatest(segment_count - sampled, 0) * variance / sampled)) AS direct_se,
        max(segment_count * largest / sampled) AS largest_contribution,
        min(CASE WHEN variance > 0 THEN positive ELSE 0 END) FILTER (segment_count > sampled AND positive > 0)
            AS variance_reports,
        coalesce(fsum(synthetic_estimate), 0) AS synthetic_estimate,
        bool_or(was_negative) AS was_negative
    FROM strata
    LEFT JOIN samples USING (geoid, stratum)
    GROUP BY geoid
)
SELECT
    geoid,
    estimate,
    se,
    CASE WHEN has_direct AND NOT is_dominated THEN direct END AS direct,
    CASE WHEN has_direct AND NOT is_dominated THEN direct_se END AS direct_se,
    variance_reports::DOUBLE AS variance_reports,
    synthetic_estimate > estimate / 2 AS is_mostly_synthetic,
    was_negative
FROM (SELECT *, $weighted AND largest_contribution > $dominance * direct AS is_dominated FROM counties)
ORDER BY geoid
