"""Harvest algorithms."""
