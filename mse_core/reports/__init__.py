"""The report for managers."""
