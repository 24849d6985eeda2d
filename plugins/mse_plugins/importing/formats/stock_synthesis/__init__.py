"""Read the `Report.sso` of Stock Synthesis 3.24 and 3.30."""
