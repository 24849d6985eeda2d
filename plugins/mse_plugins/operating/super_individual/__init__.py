"""The super-individual operating model (Skagen et al. 2013)."""
