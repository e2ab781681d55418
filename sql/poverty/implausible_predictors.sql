-- One row per county and predictor whose count per child is over 10 times the median county's, or under a
-- fiftieth of it.
--   counties       the published counties
--   $few_children  below this many, any ratio can be chance
WITH ratios AS (
    SELECT
        geoid,
        predictor,
        value,
        children,
        value / greatest(children, 1) AS per_child,
        median(per_child) OVER (PARTITION BY predictor) AS usual
    FROM predictors
    JOIN counties USING (geoid)
)
SELECT geoid, predictor, value, children
FROM ratios
WHERE (per_child > 10 * usual AND value > $few_children)
    OR (per_child < 0.02 * usual AND usual * children > $few_children)
ORDER BY predictor, geoid
