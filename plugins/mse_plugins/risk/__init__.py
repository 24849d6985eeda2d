"""The risk and cost of a quota (Hoenig, Restrepo and Baird 1991)."""
