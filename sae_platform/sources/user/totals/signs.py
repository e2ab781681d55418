"""What a row's labels suggest. Labels support the arithmetic, which needs none."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_platform.sources.user.arrays import Mask, Positions, Texts

from .rows import AreaRows

_TOTAL_WORDS = (
    r"(sub|sous|grand)?-?tota(l|ls|le|les|li|al|ux|is|lt)|(ins)?gesamt|(zwischen|gesamt)?summe|zusammen"
    r"|ensemble|i alt|yhteensä|kokku|kopā|iš viso|razem|ogółem|celkem|spolu|összesen|ukupno|skupaj|gjithsej"
    r"|toplam|jumlah|tổng (cộng|số)|итого|всего|усього|всього|разом|общо|укупно|σύνολο|συνολο"
    r"|(ال)?مجموع|(ال)?[إا]جمالي|סה\"כ|סך הכל|합계|소계|총계"
)
# Some scripts have no edge between words that a pattern can find, and some words say total only when alone.
_SAYS_TOTAL = re.compile(
    rf"(?<!\w)({_TOTAL_WORDS})(?!\w)|[合小总總総][计計]|総数|^(sum|suma|summa|soma|計|계|कुल|योग|মোট|รวม):?$"
)
# These also begin the names of real places, such as All Saints.
_HINTS_AT_TOTAL = re.compile(
    r"(?<!\w)(all|alle|tous|toutes|todos|todas|tutti|overall|whole|average|mean|national|nationwide|country"
    r"|statewide|united states|sum|moyenne|promedio|durchschnitt|nacional)(?!\w)|^usa?$|全国|전국"
)
_LONGEST_PREFIX = 10


@dataclass(frozen=True)
class Signs:
    """Each is true or false for every row.

    Attributes
    ----------
    says_total : a label holds a word for a total
    is_blank : it lacks a code, a name or a larger area that most rows have
    is_unnamed : neither its code nor its name could be that of an area
    is_odd : any of those, a word such as All, a rare form of code, or its own larger area's name
    """

    says_total: Mask
    is_blank: Mask
    is_unnamed: Mask
    is_odd: Mask


def _rare(sign: Mask) -> Mask:
    """What most rows have sets none of them apart."""
    return sign if sign.mean() <= 0.6 else np.zeros(len(sign), dtype=bool)


def _matches(pattern: re.Pattern[str], labels: Texts) -> Mask:
    index, distinct = pd.factorize(labels)
    is_match = np.array([bool(pattern.search(label.casefold())) for label in distinct], dtype=bool)
    return _rare(is_match[index])


def _are_counted(codes: Texts) -> bool:
    """Whether the codes are one prefix with a number that counts the rows, as c1 to c57 are."""
    parts = [re.fullmatch(r"(\D*)([0-9]{1,9})", code) for code in codes]
    numbered = [part for part in parts if part]
    if len(numbered) < len(codes) or len({part[1] for part in numbered}) > 1:
        return False
    numbers = {int(part[2]) for part in numbered}
    return len(numbers) >= 0.8 * (max(numbers) - min(numbers) + 1)


def _form_of(code: str) -> str:
    """A code with every digit as 9 and every letter as a, so that N12 becomes a99."""
    with_nines = re.sub(r"\d", "9", code)
    return re.sub(r"[^\W\d]", "a", with_nines)


def _has_rare_form(codes: Texts) -> Mask:
    """Where most codes have one form, such as a letter and two digits, the codes that do not."""
    forms = pd.Series([_form_of(code) for code in codes])
    counts = forms.value_counts()
    if counts.iloc[0] < 0.6 * len(codes) or "9" not in counts.index[0]:
        return np.zeros(len(codes), dtype=bool)
    is_rare = (forms != counts.index[0]).to_numpy()
    if forms.str.fullmatch("9*").all() or _are_counted(codes):
        # Among codes that count from 1 to 100, the short ones and the last are as ordinary as any.
        is_rare = np.zeros(len(codes), dtype=bool)
    is_filler = np.array([bool(re.fullmatch("0+|99+", code)) for code in codes], dtype=bool)
    return is_rare | is_filler


def signs_of(rows: AreaRows) -> Signs:
    """What the codes, names and other labels of a table suggest about each of its rows."""
    naming = [rows.codes] if rows.names is None else [rows.codes, rows.names]
    name_like = [labels for labels in rows.other_labels if len(set(labels)) > 0.6 * len(rows)]
    worded = [*naming, *rows.parents, *name_like]

    says_total = np.any([_matches(_SAYS_TOTAL, labels) for labels in worded], axis=0)
    is_blank = np.any([_rare(labels == "") for labels in [*naming, *rows.parents]], axis=0)
    is_unnamed = np.all([(labels == "") | _matches(_SAYS_TOTAL, labels) for labels in naming], axis=0)
    oddities = [says_total, is_blank, _has_rare_form(rows.codes)]
    oddities += [_matches(_HINTS_AT_TOTAL, labels) for labels in worded]
    oddities += [_rare(labels == "") for labels in name_like]
    for parent in rows.parents:
        oddities += [_rare(labels == parent) for labels in naming]
    return Signs(says_total, is_blank, is_unnamed, np.any(oddities, axis=0))


def _numbered(*columns: Texts) -> Positions:
    """A number for each combination of labels, whatever their case."""
    keys = pd.Series(["\n".join(labels).casefold() for labels in zip(*columns, strict=True)])
    return pd.factorize(keys)[0]


def _distinct_groupings(groupings: list[Positions]) -> list[Positions]:
    """Without repeats, and without those that put all rows together or nearly all apart."""
    useful = [groups for groups in groupings if 1 < groups.max() + 1 <= 0.7 * len(groups)]
    return list({groups.tobytes(): groups for groups in useful}.values())


def label_groupings(rows: AreaRows) -> list[Positions]:
    """Each row's group under every column that groups the rows, the smallest larger areas first."""
    groupings = [_numbered(*rows.parents[level:]) for level in range(len(rows.parents))]
    groupings += [_numbered(labels) for labels in rows.other_labels]
    return _distinct_groupings(groupings)


def code_groupings(rows: AreaRows) -> list[Positions]:
    """Each row's group under each length of its code's start, as when DE1 holds DE11 and DE12."""
    codes = pd.Series(rows.codes)
    longest = min(int(codes.str.len().max()) - 1, _LONGEST_PREFIX)
    return _distinct_groupings([pd.factorize(codes.str[:length])[0] for length in range(longest, 0, -1)])
