-- One row per county of the $states that has a population in $year. A state for which the user gives any
-- county's population takes none from BEA.
--   series  every source's figures on its own codes, each with its state
SELECT geoid, value AS population
FROM series
WHERE source IN ('own', 'accounts')
    AND item = 'population'
    AND estimate_year = $year
    AND value > 0
    AND geoid <> state
    AND list_contains($states, state)
QUALIFY (source = 'own') = bool_or(source = 'own') OVER (PARTITION BY state)
ORDER BY geoid
