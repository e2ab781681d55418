-- One row per larger area and series: the sum of each figure of its parts.
--   members  each area (geoid) with each larger area that holds it
--   parts    the areas' figures, in figure_0, figure_1 and so on
-- SQL's sum passes over an empty value. Unless $skip_missing is set, a sum that lacks a part is left empty.
WITH sizes AS (SELECT larger, count(*) AS areas FROM members GROUP BY larger)
SELECT
    larger AS geoid,
    series,
    CASE
        WHEN $skip_missing THEN coalesce(fsum(COLUMNS('^figure_.*')), 0)
        WHEN count(COLUMNS('^figure_.*')) = count(*) AND count(DISTINCT parts.geoid) = any_value(areas)
            THEN fsum(COLUMNS('^figure_.*'))
    END AS '\0'
FROM parts
JOIN members USING (geoid)
JOIN sizes USING (larger)
GROUP BY larger, series
ORDER BY larger, series
