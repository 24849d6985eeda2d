"""Readers of saved assessments. Each gives one assessed stock, as `assessed.py` describes it."""
