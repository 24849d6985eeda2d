"""Find the components that plugins offer, and describe them."""
