-- Each block once, unless the roster puts it in two areas or counties. The order is that of units.sql.
SELECT DISTINCT geoid, district, area, block FROM roster ORDER BY district, block
