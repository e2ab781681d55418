-- One row per state of the tax table: the rates that the state model can take as predictors.
--   members  each county (geoid) with its state (larger)
-- A rate from counties is over those that have both of its counts. With nothing to divide by, it is empty.
WITH counts AS (
    SELECT
        geoid,
        any_value(value) FILTER (predictor = 'snap') AS snap,
        any_value(value) FILTER (predictor = 'population') AS population,
        any_value(value) FILTER (predictor = 'census_poor_children') AS poor,
        any_value(value) FILTER (predictor = 'census_children') AS children
    FROM predictors
    GROUP BY geoid
),
rates AS (
    SELECT
        larger AS geoid,
        fsum(snap) FILTER (population IS NOT NULL)
            / nullif(fsum(population) FILTER (snap IS NOT NULL), 0) AS snap_rate,
        fsum(poor) FILTER (children IS NOT NULL)
            / nullif(fsum(children) FILTER (poor IS NOT NULL), 0) AS census_rate
    FROM counts
    JOIN members USING (geoid)
    GROUP BY larger
)
SELECT geoid, poor_child_exemptions / nullif(child_exemptions, 0) AS poor_exemption_rate, snap_rate, census_rate
FROM raw_state_taxes
LEFT JOIN rates USING (geoid)
ORDER BY geoid
