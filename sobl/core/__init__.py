"""The numerical core: arrays in, frozen dataclasses out.

Shapes throughout: N samples, p variables, K classes, q = K - 1 directions and L penalties.
The data matrix ``x`` is (p, N), so that each variable is contiguous. A training set is a
list of ``rows`` into it, so that folds need no copy. Classes ``y`` are coded 0 to K - 1.
"""
