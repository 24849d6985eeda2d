"""Compile a function rule with numba.

`view` is the rule's `data` in compiled code. `stand_ins` holds the few functions in which numba differs from Python and
NumPy, and `translation` puts them in. `program` runs the function over a block. Wherever it raises, `rule` lets the
plain function decide for that replicate, so errors and waits are Python's own.
"""
