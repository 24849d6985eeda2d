"""The results files."""
