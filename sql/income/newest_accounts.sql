-- One row per area, item and year of BEA's tables, from one vintage for each set of figures that must add up:
-- the states of the nation, or the counties of a state.
--   accounts  the rows of raw_accounts, each with its state and its place in that table
-- The newest vintage is taken, unless it lacks a tenth of the areas that another has. A newer table for one
-- state must not displace an older one that has them all. The same rule chooses among a vintage's releases.
WITH stated AS (
    SELECT *, CASE WHEN geoid = state THEN 'nation' ELSE state END AS whole
    FROM accounts
    WHERE value IS NOT NULL
),
counted AS (
    SELECT
        *,
        count(DISTINCT geoid) OVER (PARTITION BY whole, item, estimate_year, vintage) AS areas,
        count(*) OVER (PARTITION BY whole, item, estimate_year, vintage, released) AS areas_released
    FROM stated
),
complete AS (
    FROM counted
    QUALIFY areas > 0.9 * max(areas) OVER (PARTITION BY whole, item, estimate_year)
),
newest AS (
    FROM complete
    QUALIFY vintage = max(vintage) OVER (PARTITION BY whole, item, estimate_year)
)
SELECT geoid, name, item, estimate_year, value
FROM newest
QUALIFY 1 = row_number() OVER (
    PARTITION BY geoid, item, estimate_year ORDER BY areas_released > 0.9 * areas DESC, released DESC
)
ORDER BY place
