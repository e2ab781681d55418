-- One district's units, with the places of their block and type. An unknown type is -1.
SELECT
    "row",
    dense_rank() OVER (ORDER BY block) - 1 AS block_place,
    responded,
    coalesce(list_position($types, type), 0)::BIGINT - 1 AS kind
FROM roster
WHERE district = $district
ORDER BY block_place, responded, kind, unit, "row"
