-- One row per predictor that is missing in more than 2% of the published counties, with that share.
--   predictors  the rows of the published counties
SELECT predictor, avg((value IS NULL)::INTEGER) AS missing
FROM predictors
GROUP BY predictor
HAVING missing > 0.02
ORDER BY predictor
