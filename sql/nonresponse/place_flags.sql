-- One row per place and type with any flag: its blocks' flags, each once, in the order of first appearance.
-- The flags in $block_flags are not passed on from a block to the larger places.
WITH raised AS (
    SELECT
        district,
        block,
        type,
        unnest(string_split(flags, ';')) AS flag,
        generate_subscripts(string_split(flags, ';'), 1) AS place_in_text
    FROM counts
    WHERE flags <> ''
),
distinct_flags AS (
    SELECT geoid, type, flag, min((district, block, place_in_text)) AS first_appearance
    FROM raised
    JOIN places USING (district, block)
    WHERE level = 'block' OR NOT list_contains($block_flags, flag)
    GROUP BY geoid, type, flag
)
SELECT geoid, type, string_agg(flag, ';' ORDER BY first_appearance) AS flags
FROM distinct_flags
GROUP BY geoid, type
ORDER BY geoid, type
