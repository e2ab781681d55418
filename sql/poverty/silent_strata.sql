-- Strata that no respondent stands for.
SELECT stratum
FROM raw_households
GROUP BY stratum
HAVING NOT bool_or(coalesce(responded, true))
ORDER BY stratum
