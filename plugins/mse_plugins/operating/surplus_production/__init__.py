"""The surplus production operating model."""
