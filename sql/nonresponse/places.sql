-- One row per block and published place that holds it: the block itself, its area, district and county.
-- The columns level, geoid and name are the place's.
WITH blocks AS (
    SELECT DISTINCT
        geoid AS county,
        district,
        area,
        block,
        'd' || district AS district_code,
        district_code || '-a' || area AS area_code,
        area_code || '-b' || block AS block_code
    FROM counts
)
SELECT district, block, block_code, 'block' AS level, block_code AS geoid, 'Block ' || block AS name FROM blocks
UNION ALL
SELECT district, block, block_code, 'area', area_code, 'Area ' || area FROM blocks
UNION ALL
SELECT district, block, block_code, 'district', district_code, 'District ' || district FROM blocks
UNION ALL
SELECT district, block, block_code, 'county', county, 'County ' || county FROM blocks
ORDER BY level, district, block
