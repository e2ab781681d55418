"""What has been decided about each row, and how strong the evidence must be."""

from dataclasses import dataclass, field

from sae_platform.sources.user.arrays import Mask

# A row with no label may equal a sum by chance. It counts as each of these only if the number of such
# agreements that chance would give in the whole table is below the limit.
DOUBTFUL = 3e-3  # in doubt
CONVINCING = 1e-3  # the whole table's total
PATTERN = 1e-4  # one of the totals that most groups have
SURE = 1e-5  # the total of one group, or one of a block of totals
BEYOND_DOUBT = 1e-6  # the total of any other run of rows


@dataclass
class Verdicts:
    """What is known so far about each row of the table.

    Attributes
    ----------
    is_total : it is a total
    is_area : it must not be taken for one
    is_counted : it is among the parts of a total that adds up
    doubts : why a row may be a total, by its position
    near_misses : the rows that nearly equal the sum of their group, where other groups have a total
    comes_first : whether each subtotal that was found beside its parts stands before them
    """

    is_total: Mask
    is_area: Mask
    is_counted: Mask
    doubts: dict[int, str] = field(default_factory=dict)
    near_misses: set[int] = field(default_factory=set)
    comes_first: list[bool] = field(default_factory=list)
