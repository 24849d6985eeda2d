"""Fishery calculations shared by operating models, forecasts and reference points."""
