"""The built-in components of mse-core."""
