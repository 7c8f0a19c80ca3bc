"""How guidance's hot functions are compiled. They divide as NumPy does, without checks."""

from typing import Any

import numpy as np
from numba import njit

_FAST = {"arcp", "contract", "nsz", "reassoc"}  # infinity and NaN keep their meaning

compiled = njit(cache=True, error_model="numpy", fastmath=_FAST)
# For helpers that allocate nothing. See also rtdd_core.kernels.leaf.
inlined = njit(cache=True, error_model="numpy", fastmath=_FAST, forceinline=True, _nrt=False)
# For a function that takes functions. Numba can cache one only as a part of each caller.
generic = njit(error_model="numpy", fastmath=_FAST, inline="always")

# A structured array, and one of its rows. Compiled code reads `row.name`, and Python `row["name"]`.
Records = Any
Record = Any


def record_type(*numbers: str, **others: type) -> "np.dtype[np.void]":
    """Return the type of a record with these float fields, and others of the types given."""
    return np.dtype([*((name, np.float64) for name in numbers), *others.items()], align=True)
