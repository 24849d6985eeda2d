"""Checks that any harvest algorithm should pass.

`check_algorithm` runs them on one algorithm, on a standard stock, and raises AssertionError if one fails.
`check_study` runs them on each algorithm of a study, on that study's own stock and data.
"""

from mse_core.testing.suite import CHECKS, Finding, check_algorithm, check_study

__all__ = ["CHECKS", "Finding", "check_algorithm", "check_study"]
