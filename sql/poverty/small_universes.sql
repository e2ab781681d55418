-- One row per county in which the survey finds, beyond doubt, more than twice the universe of children.
--   counties       the published counties
--   $few_children  below this many children, any ratio can be chance
SELECT geoid, counties.children AS universe, survey.children AS surveyed
FROM counties
JOIN direct_estimates AS survey USING (geoid)
WHERE survey.placed
    AND survey.children - 4 * sqrt(survey.children_variance) > 2 * counties.children + $few_children
ORDER BY geoid
