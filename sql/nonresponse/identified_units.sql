-- How many units have an identifier.
SELECT count(*) AS units FROM roster WHERE unit <> ''
