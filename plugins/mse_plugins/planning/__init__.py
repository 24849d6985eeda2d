"""The rebuilding optimiser of Gröger et al. (2007), and plans made with it."""
