"""Reference points by simulation, as ICES defines them."""
