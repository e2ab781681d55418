-- One row per county code in the microdata.
SELECT DISTINCT geoid FROM raw_households ORDER BY geoid
