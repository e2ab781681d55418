-- One row per area: its sample's size and design rates. A rate is empty if the file lacks its column.
WITH households AS (
    SELECT
        geoid,
        responded,
        followup,
        coalesce(responded, true) AS answered,
        coalesce(
            stratum_size / sum(coalesce(responded, true)::INTEGER) OVER (PARTITION BY stratum),
            weight
        ) AS weight
    FROM raw_households
)
SELECT
    area AS geoid,
    count(*) FILTER (answered)::DOUBLE AS sample_size,
    avg(responded::INTEGER) AS response_rate,
    sample_size / nullif(sum(weight) FILTER (answered), 0) AS sampling_fraction,
    avg(followup::INTEGER) FILTER (answered) AS followup_share
FROM households
JOIN areas ON code = households.geoid
GROUP BY area
ORDER BY area
