"""What each kind of component must provide. Arrays have the replicate first."""
