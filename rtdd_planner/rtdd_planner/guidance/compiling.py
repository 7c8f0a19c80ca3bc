"""How guidance's hot functions are compiled. They divide as NumPy does, without checks."""

from numba import njit

_FAST = {"arcp", "contract", "nsz", "reassoc"}  # infinity and NaN keep their meaning

compiled = njit(cache=True, error_model="numpy", fastmath=_FAST)
# For helpers that allocate nothing. See also rtdd_core.kernels.leaf.
inlined = njit(cache=True, error_model="numpy", fastmath=_FAST, forceinline=True, _nrt=False)
