-- One row per measure and county, district or state with a usable report: its stratified expansion, and what
-- the ratio and regression indications need (Working Paper 21, chapter 7).
--   reports   the rows of usable_reports.sql
--   frame     the farms on the list (operations), by county and stratum
--   counties  each county with its district and state. Where there are no districts, the state is one.
WITH members AS (
    -- Each county with each area that holds it, and the next larger area than that.
    SELECT geoid, geoid AS area, district AS parent, state FROM counties
    UNION
    SELECT geoid, district, state, state FROM counties
    UNION
    SELECT geoid, state, state, state FROM counties
),
sizes AS (
    SELECT area, parent, state, stratum, fsum(operations) AS farms
    FROM frame
    JOIN members USING (geoid)
    GROUP BY area, parent, state, stratum
    HAVING farms > 0
),
-- A pair is a report that has its auxiliary figure too.
samples AS (
    SELECT
        measure,
        area,
        stratum,
        count(*) AS sampled,
        count(*) FILTER (value > 0) AS positive,
        favg(value) AS mean,
        var_samp(value) AS variance,
        count(auxiliary) AS pairs,
        favg(value) FILTER (auxiliary IS NOT NULL) AS paired_mean,
        favg(auxiliary) AS auxiliary_mean,
        regr_sxy(value, auxiliary) AS cross_products,
        regr_sxx(value, auxiliary) AS auxiliary_squares
    FROM reports
    JOIN members USING (geoid)
    GROUP BY measure, area, stratum
),
-- A stratum with too few reports for a mean or a variance takes that of the nearest larger area.
strata AS (
    SELECT
        reported.measure,
        sizes.area,
        sizes.state,
        sizes.farms,
        coalesce(here.sampled, 0) AS sampled,
        coalesce(here.positive, 0) AS positive,
        coalesce(here.pairs, 0) AS pairs,
        coalesce(here.mean, in_parent.mean, in_state.mean) AS mean,
        coalesce(here.variance, in_parent.variance, in_state.variance) AS variance,
        coalesce(here.paired_mean, in_parent.paired_mean, in_state.paired_mean) AS paired_mean,
        coalesce(here.auxiliary_mean, in_parent.auxiliary_mean, in_state.auxiliary_mean) AS auxiliary_mean
    FROM (SELECT DISTINCT measure, area FROM samples) AS reported
    JOIN sizes ON sizes.area = reported.area
    LEFT JOIN samples AS here
        ON here.measure = reported.measure AND here.stratum = sizes.stratum AND here.area = sizes.area
    LEFT JOIN samples AS in_parent
        ON in_parent.measure = reported.measure AND in_parent.stratum = sizes.stratum
        AND in_parent.area = sizes.parent
    LEFT JOIN samples AS in_state
        ON in_state.measure = reported.measure AND in_state.stratum = sizes.stratum
        AND in_state.area = sizes.state
),
terms AS (
    SELECT
        *,
        -- N * (N - n) * s^2 / n, which has the finite population correction. A full count has no error.
        CASE
            WHEN farms > sampled THEN farms * (farms - sampled) * variance / greatest(sampled, 1)
            ELSE 0
        END AS total_variance,
        -- The reports behind a stratum's variance. One of 0 would tell each farm what the others reported.
        CASE
            WHEN farms <= sampled THEN NULL
            WHEN variance > 0 AND sampled > 1 THEN positive
            WHEN sampled < 2 OR positive > 0 THEN 0
        END AS variance_reports,
        CASE WHEN $weighted_ratios THEN farms ELSE pairs END AS ratio_weight
    FROM strata
),
-- A stratum with no report in its whole state is left out of an expansion, and leaves the error empty.
areas AS (
    SELECT
        measure,
        area,
        state,
        fsum(farms * mean) AS expansion,
        CASE WHEN count(total_variance) = count(*) THEN sqrt(fsum(total_variance)) END AS expansion_se,
        min(variance_reports) AS variance_reports,
        bool_or(sampled = 0) AS empty_stratum,
        bool_or(pairs > 0) AS has_pairs,
        fsum(ratio_weight * paired_mean) / nullif(fsum(ratio_weight * auxiliary_mean), 0) AS ratio,
        fsum(farms * paired_mean) AS paired_expansion,
        fsum(farms * auxiliary_mean) AS auxiliary_expansion
    FROM terms
    GROUP BY measure, area, state
),
-- The slope within strata. Each area takes its state's.
slopes AS (
    SELECT measure, area AS state, fsum(cross_products) / nullif(fsum(auxiliary_squares), 0) AS slope
    FROM samples
    WHERE area IN (SELECT state FROM counties)
    GROUP BY measure, area
)
SELECT
    area AS geoid,
    measure,
    expansion,
    expansion_se,
    CASE WHEN has_pairs THEN ratio END AS ratio,
    CASE WHEN has_pairs THEN paired_expansion - slope * auxiliary_expansion END AS intercept,
    slope,
    empty_stratum,
    variance_reports::DOUBLE AS variance_reports
FROM areas
JOIN slopes USING (measure, state)
ORDER BY geoid, measure
