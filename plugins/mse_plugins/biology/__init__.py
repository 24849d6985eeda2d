"""Stock-recruit and link functions, which nature and the manager may both use."""
