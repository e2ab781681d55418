-- One row per state, measure and indication that adds up to under half or over twice the state's total.
--   indications  the counties' figures, each with its state
--   totals       the states' official figures
WITH parts AS (
    SELECT state, measure, indication, value FROM indications
    UNION ALL
    -- Every county of a pool carries the pool's figure, which must count only once.
    SELECT state, measure, indication, any_value(pool_total)
    FROM indications
    WHERE pool IS NOT NULL
    GROUP BY state, measure, indication, pool
),
sums AS (
    SELECT state, measure, indication, coalesce(fsum(value), 0) AS total
    FROM parts
    GROUP BY state, measure, indication
)
SELECT state, sums.measure, indication
FROM sums
JOIN totals ON totals.geoid = sums.state AND totals.measure = sums.measure
WHERE totals.value NOT BETWEEN sums.total / 2 AND sums.total * 2
ORDER BY state, sums.measure, indication
