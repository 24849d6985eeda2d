"""Advice from real data."""
