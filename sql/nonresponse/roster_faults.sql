-- Counts of what can be wrong with a completed roster.
WITH made AS (SELECT district, block, type, count(*) AS units FROM imputed GROUP BY ALL)
SELECT
    count(*) FILTER (imputed."row" IS NULL OR roster."row" IS NULL) AS units_lost_or_added,
    count(*) FILTER (roster.type <> imputed.type OR roster.block <> imputed.block) AS units_altered,
    count(*) FILTER (roster.type IS NULL AND donor.type IS DISTINCT FROM imputed.type) AS wrong_donors,
    (
        SELECT count(*)
        FROM counts
        LEFT JOIN made USING (district, block, type)
        WHERE counts.observed + counts.imputed <> coalesce(made.units, 0)
    ) AS counts_not_met
FROM roster
FULL JOIN imputed ON imputed."row" = roster."row"
LEFT JOIN roster AS donor ON donor."row" = imputed.donor_row
