-- Strata whose stated size varies, or is less than their sample.
SELECT 'stratum ' || stratum || ' in ' || geoid AS place
FROM sample
GROUP BY geoid, stratum
HAVING min(stratum_size) <> max(stratum_size) OR max(stratum_size) < count(*)
ORDER BY place
