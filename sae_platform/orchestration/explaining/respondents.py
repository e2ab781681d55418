"""Which areas' survey figures would be a respondent's own record."""

import pandas as pd

FEWEST = 3
TOO_FEW = (
    "The inputs and steps are not shown. They would give away the answers of one or two respondents, or of "
    "too few, here or, by subtraction, in another area."
)


def _with_larger(area: str, parent_of: dict[str, str]) -> list[str]:
    """An area, and then each that it lies in."""
    areas = [area]
    while areas[-1] in parent_of:
        areas.append(parent_of[areas[-1]])
    return areas


def too_few(respondents: pd.Series, parents: pd.Series, fewest: int = FEWEST) -> set[str]:
    """The areas whose samples must not be shown.

    They are those with some respondents, but under ``fewest``. If such parts of a larger area have that few
    even together, subtraction would give them away, so the part with the next smallest sample is hidden too.
    So is that part's own smallest part, or its figure would be the sum of figures that are shown.

    Parameters
    ----------
    respondents : the number in each of the smallest areas. A larger area may have one too, if it has more.
    parents : the area that each area lies in, at every level
    """
    parent_of = {str(area): str(parent) for area, parent in parents.dropna().items()}
    size = {str(area): float(count) for area, count in respondents[respondents > 0].items()}
    areas = {holder for area in size for holder in _with_larger(area, parent_of)}
    smallest_first = sorted(areas, key=lambda area: (-len(_with_larger(area, parent_of)), area))
    parts: dict[str, list[str]] = {area: [] for area in areas}
    for area in smallest_first:
        size[area] = max(size.get(area, 0), sum(size[part] for part in parts[area]))
        if area in parent_of:
            parts[parent_of[area]].append(area)
    hidden = {area for area in areas if size[area] < fewest}

    def unaccounted(area: str) -> float:
        """The respondents of an area that are in none of the figures shown within it."""
        in_no_part = size[area] - sum(size[part] for part in parts[area])
        return in_no_part + sum(unaccounted(part) for part in parts[area] if part in hidden)

    def hide_smallest_part(area: str) -> None:
        shown = [part for part in parts[area] if part not in hidden]
        cover = min(shown, key=lambda part: size[part])
        hidden.add(cover)
        if unaccounted(cover) < fewest:
            hide_smallest_part(cover)

    for area in smallest_first:
        if area not in hidden and 0 < unaccounted(area) < fewest:
            hide_smallest_part(area)
    return hidden
