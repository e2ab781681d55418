-- How many households have an identifier.
SELECT count(*) AS households FROM households WHERE household <> ''
