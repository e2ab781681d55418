-- One row per place and type: its count, and the typical error of such a place in its district.
--   sums    each place's observed, imputed and fitted units of each type
--   places  the rows of places.sql
--   flags   the rows of place_flags.sql
--   errors  the cross-validated errors of the fitted counts
WITH sizes AS (
    SELECT geoid, fsum(observed + imputed) AS units, fsum(imputed) AS imputed_units FROM sums GROUP BY geoid
),
-- A county can lie in several districts, so it is given no error.
within_district AS (SELECT DISTINCT geoid, level, district FROM places WHERE level <> 'county'),
parents AS (
    SELECT DISTINCT part.geoid, whole.geoid AS parent
    FROM places AS part
    JOIN places AS whole USING (block_code)
    WHERE (part.level = 'block' AND whole.level = 'area') OR (part.level = 'area' AND whole.level = 'district')
),
counties AS (SELECT block_code AS geoid, geoid AS county FROM places WHERE level = 'county'),
-- Equation 5 of Zanutto and Zaslavsky: the squared errors as shares of the places' units, weighted by units.
rounding AS (
    SELECT level, district, type, fsum((imputed - fitted) ** 2 / units) / fsum(units) AS mse
    FROM sums
    JOIN sizes USING (geoid)
    JOIN within_district USING (geoid)
    GROUP BY level, district, type
),
-- An error of zero only means that the follow-up never met the type.
fitting AS (
    SELECT level, district, category AS type, rmwmse ** 2 AS mse FROM errors WHERE is_actual AND rmwmse > 0
)
SELECT
    geoid,
    type AS measure,
    observed + imputed AS estimate,
    CASE WHEN imputed_units = 0 THEN 'observed' ELSE $method END AS method,
    flags.flags,
    imputed,
    round(sqrt(fitting.mse + rounding.mse), 6) AS rmwmse,
    units,
    parents.parent,
    counties.county,
    place_level AS level
FROM sums
JOIN sizes USING (geoid)
JOIN (SELECT DISTINCT geoid, level AS place_level FROM places) AS levels USING (geoid)
LEFT JOIN parents USING (geoid)
LEFT JOIN counties USING (geoid)
LEFT JOIN flags USING (geoid, type)
LEFT JOIN within_district USING (geoid)
LEFT JOIN rounding USING (level, district, type)
LEFT JOIN fitting USING (level, district, type)
ORDER BY geoid, measure
