"""The types of a table's columns, each with one entry for every row."""

import numpy as np
from numpy.typing import NDArray

Texts = NDArray[np.object_]
Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]
