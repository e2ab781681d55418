-- One row per stratum in which no household responded.
SELECT stratum
FROM raw_households
GROUP BY stratum
HAVING NOT bool_or(coalesce(responded, true))
ORDER BY stratum
