"""Implementation models."""
