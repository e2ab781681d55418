-- One row per county of the census table: its children aged 5 to 17, and those of them in poverty.
--   $poor_lines  the table's lines that count the poor
-- SQL's sum passes over an empty value, so a count that lacks one of its lines is left empty.
WITH cells AS (SELECT *, list_contains($poor_lines, line) AS is_poor FROM raw_census)
SELECT
    geoid,
    first(name ORDER BY line) AS name,
    CASE
        WHEN bool_and(estimate IS NOT NULL) FILTER (is_poor) THEN fsum(estimate) FILTER (is_poor)
    END AS census_poor_children,
    CASE WHEN bool_and(estimate IS NOT NULL) THEN fsum(estimate) END AS census_children
FROM cells
GROUP BY geoid
ORDER BY geoid
