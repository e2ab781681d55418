-- One row per block whose total the rounding changed, and per type whose district total it moved by 1 or more.
-- The margin of 0.0001 allows for the fitted counts' own error of arithmetic.
SELECT 'block' AS kind, district, block AS name
FROM counts
GROUP BY district, block
HAVING abs(fsum(imputed - fitted)) >= 0.0001
UNION ALL
SELECT 'type' AS kind, district, type AS name
FROM counts
GROUP BY district, type
HAVING abs(fsum(imputed - fitted)) >= 1.0001
ORDER BY kind, district, name
