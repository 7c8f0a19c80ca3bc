"""How guidance's hot functions are compiled. They divide as NumPy does, without checks."""

from numba import njit

compiled = njit(cache=True, error_model="numpy")
# For helpers that allocate nothing. Counting references to their arrays would double the search.
inlined = njit(cache=True, error_model="numpy", forceinline=True, _nrt=False)
