"""Who fishes which stock, and how hard: shared by the age-structured, production and whale models."""
