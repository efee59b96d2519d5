"""Compiled versions of the loops that a large search spends its time in.

Each gives the answer of a NumPy function in the package above, which is its definition and its
test. They run several times as fast, and release the GIL. Importing Numba and loading them takes
about a second, so this package is imported only when a search is large enough to repay that.
"""
